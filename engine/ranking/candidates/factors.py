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
        allowed = wanted.unseen_by_any if wanted.breadth > 1 else None
        shortlists = self._factors.shortlists(wanted.breadth, allowed)
        vectors = self._vectors.swapaxes(0, 1)[wanted.queries]
        parts = []
        for among, may_propose in zip(shortlists, wanted.ages.T, strict=True):
            scores = (vectors * may_propose[:, None, None]).reshape(-1, vectors.shape[2])
            scores = (scores @ among.factors.T).reshape(*vectors.shape[:2], len(among.positions))
            for at in np.flatnonzero(self._cosine[wanted.queries]).tolist():
                scores[at] /= among.lengths
            parts.append(scores)
        positions = np.concatenate([among.positions for among in shortlists])
        return [best_of_shared(positions, np.concatenate(parts, axis=2), wanted)]
