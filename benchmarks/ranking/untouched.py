"""Items that nobody has touched: a fifth are held out whole, and ranked from their text alone."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import logs, report, stored
from foldin.engine import fit
from foldin.engine.evaluation.baselines import best_columns
from foldin.engine.evaluation.metrics import ranking_scores
from foldin.engine.types import Floats

CASES = ("amazon-office", "ml-1m-order")
PEERS = ("Random", "tf-idf profile")
HELD_OUT_SHARE = 0.2
TEXTS = ("title", "description", "categories")


@dataclass(frozen=True)
class Task:
    """Rank the `held_out` items for each user in `hits`. `events` holds none of those items."""

    events: pd.DataFrame
    items: pd.DataFrame
    held_out: np.ndarray
    hits: dict[str, set[str]]

    def ndcg(self, listed: Iterable[list[str]]) -> float:
        by_user = dict(zip(self.hits, listed, strict=True))
        return ranking_scores(by_user, self.hits, len(self.held_out)).ndcg_at_10


def task_for(name: str) -> Task:
    """Without the times: what is held out comes from anywhere in a history."""
    events = logs.read_events(name)[["user", "item", "type"]]
    items = pd.read_csv(logs.items_file(name), dtype=str, na_filter=False)
    items = items[items["item"].isin(events["item"])].filter(["item", *TEXTS])
    shuffled = np.random.default_rng(0).permutation(items["item"].to_numpy())
    held_out = shuffled[: round(HELD_OUT_SHARE * len(items))]
    hidden = events["item"].isin(held_out)
    training = events[~hidden]
    test = events[hidden & events["user"].isin(training["user"].unique())]
    return Task(training, items, held_out, test.groupby("user")["item"].agg(set).to_dict())


def tf_idf(items: pd.DataFrame) -> sparse.csr_matrix:
    """Of shape (items, words), with rows of length 1: (1 + log count) × log(items / its items)."""
    texts = items.filter(TEXTS).agg(" ".join, axis=1)
    words = [re.findall(r"\w\w+", text.lower()) for text in texts]
    rows = np.repeat(np.arange(len(words)), [len(own) for own in words])
    columns = pd.factorize(pd.Series([word for own in words for word in own]))[0]
    shape = len(words), columns.max() + 1
    weights = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)
    rarity = np.log(len(words) / weights.getnnz(axis=0))
    weights.data = (1 + np.log(weights.data)) * rarity[weights.indices]
    lengths = np.sqrt(np.asarray(weights.power(2).sum(axis=1)).ravel())
    return sparse.diags(1 / np.where(lengths > 0, lengths, 1)) @ weights


def profile_scores(task: Task) -> Floats:
    """Of shape (users in `hits`, held-out items): the summed cosines with the user's items."""
    vectors, catalogue = tf_idf(task.items), pd.Index(task.items["item"])
    events = task.events[task.events["user"].isin(list(task.hits))]
    users = pd.Index(list(task.hits)).get_indexer(events["user"])
    entries = np.ones(len(events)), (users, catalogue.get_indexer(events["item"]))
    histories = sparse.csr_matrix(entries, (len(task.hits), len(catalogue)))
    return histories @ (vectors @ vectors[catalogue.get_indexer(task.held_out)].T).toarray()


def measure_peers(name: str) -> stored.Figures:
    task = task_for(name)
    profile = profile_scores(task)
    scores = np.random.default_rng(0).random(profile.shape), profile
    return {
        peer: task.ndcg(task.held_out[best_columns(own)].tolist())
        for peer, own in zip(PEERS, scores, strict=True)
    }


def measure_foldin(name: str) -> stored.Figures:
    task = task_for(name)
    model = fit(events=task.events, items=task.items)
    touched = task.events["item"].unique().tolist()
    replies = (model.recommend(user, 10, exclude=touched) for user in task.hits)
    return {"Foldin": task.ndcg([item for item, _ in reply] for reply in replies)}


def text(results: dict[str, stored.Figures]) -> str:
    columns = "Foldin", *PEERS
    rows = [
        [name, *(report.cell(figures, column, ".4f") for column in columns)]
        for name, figures in results.items()
    ]
    table = report.table(["NDCG@10", *columns], rows)
    return f"{table}\n\n{report.trailing(results, PEERS)}".strip()
