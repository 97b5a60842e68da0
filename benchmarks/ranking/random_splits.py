"""Top-10 lists on random splits of ratings, beside implicit's ALS, EASE and popularity."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from benchmarks import datasets, report, stored
from benchmarks.peers import lists
from benchmarks.peers.ratings import matrix, rows_in
from foldin.engine import Recommender, fit
from foldin.engine.data.ratings import Id, Ratings
from foldin.engine.evaluation.baselines import best_columns
from foldin.engine.evaluation.metrics import RankingScores, hits_by_user, ranking_scores
from foldin.engine.evaluation.splits import newcomer_split
from foldin.engine.types import Floats

CASES = ("ml-100k", "ml-1m", "ml-latest-small")
# A hit is a rating of 4 or more.
LIKED = 3.9
NEWCOMER_RATINGS = 3
# The forms in which a peer may be given the ratings.
INPUTS = {
    "all": np.ones_like,
    "liked": lambda stars: 1.0 * (stars > LIKED),
    "rating/5": lambda stars: stars / 5,
    "(rating/5)²": lambda stars: (stars / 5) ** 2,
    "(rating/5)³": lambda stars: (stars / 5) ** 3,
    "rating − 2": lambda stars: stars - 2,
}
ALS_INPUTS = {
    "ALS on all ratings": "all",
    "ALS on liked ratings only": "liked",
    "ALS weighted by rating": "(rating/5)²",
}
# Factors, confidence, and the penalty per unit of confidence.
ALS_GRID = list(product((32, 128), (2, 4), (5, 8, 12, 18)))
# Per unit of the input's mean square, so that one grid suits every form.
EASE_PENALTIES = np.array([100, 200, 300, 500, 850, 1400])
NEW, POPULAR_NEW = "Foldin, newcomers with three ratings", "Popularity, the same newcomers"
RECALL, COVERAGE = "Foldin's recall@10", "Foldin's catalogue coverage"
PEERS = (*ALS_INPUTS, "EASE", "Popularity")


@dataclass(frozen=True)
class Task:
    """List items for each user in `hits`, leaving out what they rated in `known`."""

    training: Ratings
    known: Ratings
    hits: dict[Id, set[Id]]

    def weights(self, form: str) -> sparse.csr_matrix:
        weights = matrix(self.training, INPUTS[form](self.training.values))
        weights.eliminate_zeros()
        return weights

    def score(self, listed: Iterable[list[Id]]) -> RankingScores:
        by_user = dict(zip(self.hits, listed, strict=True))
        return ranking_scores(by_user, self.hits, len(self.training.item_ids))

    def best_ndcg(self, settings: Iterable[Floats]) -> float:
        """Each setting gives scores of shape (users in `hits`, trained items)."""
        places = {user: place for place, user in enumerate(self.hits)}
        owners = np.array([places.get(user, -1) for user in self.known.user_ids.ids.tolist()])
        owners, items = owners[self.known.users], rows_in(self.training, self.known)[1]
        rated, found = (owners >= 0) & (items >= 0), []
        for scores in settings:
            scores[owners[rated], items[rated]] = -np.inf
            listed = self.training.item_ids.ids[best_columns(scores)].tolist()
            found.append(self.score(listed).ndcg_at_10)
        return max(found)


def tasks(name: str) -> tuple[Task, Task]:
    """For users that training met, and for newcomers."""
    ratings = datasets.load(name)
    training, test = datasets.split(ratings, 0.2)
    hits = hits_by_user(test, LIKED)
    hits = {user: hits[user] for user in hits if training.user_ids.row(user) is not None}
    new = newcomer_split(ratings, "user", most_given=NEWCOMER_RATINGS)
    newcomers = Task(new.training, new.shown(NEWCOMER_RATINGS), hits_by_user(new.hidden, LIKED))
    return Task(training, training, hits), newcomers


def popularity_scores(task: Task) -> Iterator[Floats]:
    for form in INPUTS:
        yield np.tile(np.asarray(task.weights(form).sum(axis=0)), (len(task.hits), 1))


def als_scores(task: Task, form: str) -> Iterator[Floats]:
    users = task.training.user_ids.rows(list(task.hits))
    for setting in ALS_GRID:
        model = lists.als(task.weights(form), *setting)
        yield model.user_factors[users] @ model.item_factors.T


def ease_scores(task: Task) -> Iterator[Floats]:
    users = task.training.user_ids.rows(list(task.hits))
    for weights in map(task.weights, INPUTS):
        for scorer in lists.ease(weights, EASE_PENALTIES * np.mean(weights.data**2)):
            yield scorer(weights[users])


def measure_peers(name: str) -> stored.Figures:
    task, newcomers = tasks(name)
    return {
        **{label: task.best_ndcg(als_scores(task, form)) for label, form in ALS_INPUTS.items()},
        "EASE": task.best_ndcg(ease_scores(task)),
        "Popularity": task.best_ndcg(popularity_scores(task)),
        POPULAR_NEW: newcomers.best_ndcg(popularity_scores(newcomers)),
    }


def fitted(ratings: Ratings) -> Recommender:
    """Without the times, which no peer here uses."""
    return fit(*datasets.id_columns(ratings))


def by_user(ratings: Ratings) -> dict[Id, dict[Id, float]]:
    rated = defaultdict(dict)
    for user, item, value in zip(*(c.tolist() for c in datasets.id_columns(ratings)), strict=True):
        rated[user][item] = value
    return rated


def measure_foldin(name: str) -> stored.Figures:
    task, newcomers = tasks(name)
    model, rated = fitted(task.training), by_user(task.known)
    replies = (model.recommend(user, 10, exclude=list(rated[user])) for user in task.hits)
    ours = task.score([item for item, _ in reply] for reply in replies)
    model, rated = fitted(newcomers.training), by_user(newcomers.known)
    replies = (model.recommend(model.fold_in_user(rated[user]), 10) for user in newcomers.hits)
    new = newcomers.score([item for item, _ in reply] for reply in replies)
    return {
        "Foldin": ours.ndcg_at_10,
        NEW: new.ndcg_at_10,
        RECALL: ours.recall_at_10,
        COVERAGE: ours.catalogue_coverage,
    }


def text(results: dict[str, stored.Figures]) -> str:
    rows = [
        [label, *(report.cell(own, label, style) for own in results.values())]
        for labels, style in (
            (("Foldin", *PEERS, NEW, POPULAR_NEW, RECALL), ".4f"),
            ((COVERAGE,), ".1%"),
        )
        for label in labels
    ]
    table = report.table(["NDCG@10", *results], rows)
    return f"{table}\n\n{report.trailing(results, PEERS)}".strip()
