"""Queries by ALS factors. The best are sought among the items with the longest factors."""

from collections.abc import Sequence

import numpy as np

from foldin.engine.ranking.candidates.interface import Wanted, best_of_shared
from foldin.engine.ranking.candidates.queries import ByFactors
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints


class FactorSearch:
    def __init__(self, histories: Histories, queries: Sequence[ByFactors]) -> None:
        self._histories, self._factors = histories, histories.site.factors
        # (histories, queries, rank)
        self._vectors = np.array([query.vectors for query in queries], np.float32).swapaxes(0, 1)
        self._cosine = np.array([[query.cosine] for query in queries])
        self._floors = np.array([[0 if it.positive else -np.inf] for it in queries], np.float32)

    def values(self, pairs: Pairs) -> Floats:
        rows, values = (
            self._factors.rows(pairs.items),
            np.empty((len(pairs.flat), len(self._cosine)), np.float32),
        )
        for vectors, own in zip(self._vectors, self._histories.runs(pairs.owners), strict=True):
            np.matmul(rows[own], vectors.T, out=values[own])
        lengths = np.where(self._cosine, self._factors.padded_lengths(rows), 1)
        return np.asarray(np.maximum(values.T / lengths, self._floors))

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        among = (
            self._factors.first_shortlist
            if wanted.breadth == 1
            else self._factors.shortlist(wanted.unseen_by_any, wanted.breadth)
        )
        vectors = self._vectors[:, wanted.queries]
        scores = vectors.reshape(-1, vectors.shape[2]) @ among.factors.T
        scores = scores.reshape(*vectors.shape[:2], -1)
        scores /= np.where(self._cosine[wanted.queries], among.lengths, 1)
        if among.are_new[-1:].any():
            scores *= wanted.ages.take(among.are_new, axis=1)
        return [best_of_shared(among.positions, scores, wanted)]
