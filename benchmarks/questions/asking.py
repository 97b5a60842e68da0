"""What the three questions share: a model trained in this process, and its lists by item id."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import datasets
from foldin.engine.evaluation.replay import checksum
from foldin.engine.ranking.lists.listing import Listing, ListQuery, top_of_each
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.training.trained import TrainedModel

BATCH = 50


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(datasets.path(f"{name}.csv.gz"), dtype=str, na_filter=False)


def sample(things: Iterable[Any], most: int) -> list[Any]:
    return sorted(things, key=checksum)[:most]


def lists(model: TrainedModel, asked: Sequence[tuple[Person, ListQuery]]) -> list[list[int]]:
    """The positions that the service would list for each."""
    found = []
    for start in range(0, len(asked), BATCH):
        listings = [Listing(model.ranker, model.site, *it) for it in asked[start : start + BATCH]]
        found += [ranked.positions.tolist() for ranked in top_of_each(listings)]
    return found


def best(scores: np.ndarray, n: int, barred: Sequence[int] = ()) -> list[int]:
    scores = scores.astype(float)
    scores[list(barred)] = -np.inf
    top = np.argpartition(-scores, n)[:n]
    return top[np.argsort(-scores[top], kind="stable")].tolist()


def incidence(groups: Any, items: np.ndarray, n_items: int) -> sparse.csr_array:
    """(groups, items): 1 where the group has the item."""
    rows = pd.factorize(groups)[0]
    table = sparse.csr_array((np.ones(len(rows)), (rows, items)), (rows.max() + 1, n_items))
    return table.sign().astype(np.float32)


def ndcg(listed: Sequence[int], hits: set[int], n_hits: int) -> float:
    """`n_hits` counts the wanted items that training never saw, too."""
    gains = 1 / np.log2(np.arange(len(listed)) + 2)
    return float(gains[[item in hits for item in listed]].sum() / gains[:n_hits].sum())
