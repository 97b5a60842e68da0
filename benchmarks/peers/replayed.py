"""ALS, EASE and item-kNN on a replay's questions, each with the best settings of a small grid.

A model is fitted once, to the trained rows. At each question it is given the user's whole history
up to then. It cannot list an item that training never saw.
"""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.logs import frame_of
from benchmarks.peers import lists
from foldin.engine.evaluation.metrics import LIST_LENGTH, ndcg
from foldin.engine.evaluation.replay import Replay
from foldin.engine.types import Floats, Ints

# In training, a row's weight halves over this share of the log.
HALF_LIVES = (np.inf, 0.1)
# In a history, an event counts this much of the next one.
KEEPS = (1, 0.95, 0.8, 0.5)
# Lighter entries change no list, and take time to fold in.
LEAST_WEIGHT = 1e-3
# Factors, confidence, and the penalty per unit of confidence. Sparse logs want more confidence.
ALS_GRID = ((128, 4, 6), (128, 16, 2), (128, 64, 1))
# Per unit of the input's mean square.
EASE_PENALTIES = np.array([100, 1000])
NEIGHBOURS = (20, 200)
Settings = Iterator[tuple[object, lists.Scorer]]


class Matrices:
    """A replay as sparse matrices, with a column for each trained item, the most popular first."""

    def __init__(self, replay: Replay) -> None:
        self._replay, rows = replay, frame_of(replay.log)
        catalogue = rows["item"].iloc[: replay.trained].value_counts().index
        self._columns, self._width = catalogue.get_indexer(rows["item"]), len(catalogue)
        rated = "rating" in rows
        self._strengths = np.asarray(rows["rating"] / 5) if rated else np.ones(len(rows))

    def training(self, half_life: float = np.inf) -> sparse.csr_matrix:
        """Of shape (trained users, trained items)."""
        rows = np.arange(self._replay.trained)
        users = pd.factorize(self._replay.log.rows.users[rows])[0]
        weights = 0.5 ** (rows[::-1] / len(rows) / half_life)
        return self._matrix(users, rows, weights, users.max() + 1)

    def histories(self, keep: float) -> sparse.csr_matrix:
        """Of shape (questions, trained items)."""
        lengths = np.array([len(rows) for rows in self._replay.histories])
        questions = np.repeat(np.arange(len(lengths)), lengths)
        steps_since = np.cumsum(lengths)[questions] - 1 - np.arange(len(questions))
        rows = np.concatenate(self._replay.histories)
        return self._matrix(questions, rows, float(keep) ** steps_since, len(lengths))

    def ndcg(self, scores: Floats) -> float:
        """Ties go to the more popular item, so a user with no history gets the most popular."""
        answers = self._columns[self._replay.asked]
        places = [
            np.count_nonzero(own[:answer] >= own[answer])
            + np.count_nonzero(own[answer:] > own[answer])
            if answer >= 0
            else LIST_LENGTH
            for own, answer in zip(scores, answers, strict=True)
        ]
        return ndcg(np.array(places))

    def _matrix(self, owners: Ints, rows: Ints, weights: Floats, height: int) -> sparse.csr_matrix:
        """Repeats add up with diminishing returns: an entry is log₂(1 + the sum of weights)."""
        kept = (self._columns[rows] >= 0) & (weights >= LEAST_WEIGHT)
        entries = (weights * self._strengths[rows])[kept], (owners[kept], self._columns[rows[kept]])
        return sparse.csr_matrix(entries, (height, self._width)).log1p() / np.log(2)


def als(training: sparse.csr_matrix) -> Settings:
    for setting in ALS_GRID:
        model = lists.als(training, *setting)

        def scorer(histories: sparse.csr_matrix, model: object = model) -> Floats:
            users = model.recalculate_user(np.arange(histories.shape[0]), histories)
            return users @ model.item_factors.T

        yield setting, scorer


def ease(training: sparse.csr_matrix) -> Settings:
    scorers = lists.ease(training, EASE_PENALTIES * np.mean(training.data**2))
    yield from zip(EASE_PENALTIES.tolist(), scorers, strict=True)


def item_knn(training: sparse.csr_matrix) -> Settings:
    from implicit.nearest_neighbours import BM25Recommender, CosineRecommender
    from implicit.utils import ParameterWarning

    for kind, neighbours in product((CosineRecommender, BM25Recommender), NEIGHBOURS):
        model = kind(K=neighbours)
        # implicit warns about the format of a matrix that it made itself.
        with warnings.catch_warnings(action="ignore", category=ParameterWarning):
            model.fit(training, show_progress=False)
        yield (kind.__name__, neighbours), lambda own, m=model: (own @ m.similarity).toarray()


MODELS = {"ALS": als, "EASE": ease, "Item-kNN": item_knn}


def scores(replay: Replay) -> dict[str, float]:
    """Each model's best NDCG@10. The setting that gave it is printed."""
    matrices, best = Matrices(replay), {}
    histories = {keep: matrices.histories(keep) for keep in KEEPS}
    seen = histories[1].nonzero()
    for name, settings in MODELS.items():
        tried = {}
        for half_life in HALF_LIVES:
            for setting, scorer in settings(matrices.training(half_life)):
                for keep, weighted in histories.items():
                    found, label = scorer(weighted), f"{setting}, {half_life=}, {keep=}"
                    if replay.repeats:
                        tried[f"{label}, with repeats"] = matrices.ndcg(found)
                    found[seen] = -np.inf
                    tried[label] = matrices.ndcg(found)
        best[name] = max(tried.values())
        print(f"{name}: {best[name]:.4f} at {max(tried, key=tried.get)}", flush=True)
    return best
