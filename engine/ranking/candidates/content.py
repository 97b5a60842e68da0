"""Queries by content. The best are sought in the champion lists of a history's strongest terms."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from foldin.engine.ranking.arrays.kernels import best_of_each, multiply_rows
from foldin.engine.ranking.arrays.sparse_rows import SparseRows, sum_rows
from foldin.engine.ranking.arrays.tables import union
from foldin.engine.ranking.candidates.interface import Wanted, best_of_own
from foldin.engine.ranking.candidates.queries import ByContent
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints

# Each query looks up this many terms.
STRONGEST_TERMS = 20


class ContentSearch:
    def __init__(self, histories: Histories, queries: Sequence[ByContent]) -> None:
        self._histories, self._content = histories, histories.site.content
        weights = np.array([it.weights for it in queries], np.float32)
        vectors, every = self._content.table.rows(histories.rows.items), np.arange(weights.shape[1])
        # Each history's (queries, terms) sums of tf-idf vectors.
        self._profiles = sum_rows(vectors, every, histories.starts, weights, self._n_terms)

    @property
    def _n_terms(self) -> int:
        return self._content.n_columns

    def values(self, pairs: Pairs) -> Floats:
        vectors, bounds = (
            self._content.table.rows(pairs.items),
            self._histories.bounds(pairs.owners),
        )
        return multiply_rows(*vectors, bounds, *self._profiles, self._n_terms)

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        histories, site, n_terms = self._histories, self._histories.site, self._n_terms
        owners, terms = np.divmod(self._profiles.keys, n_terms)
        profiles = self._profiles.values[wanted.queries]
        counts = np.full(len(profiles), wanted.breadth * STRONGEST_TERMS)
        # A title's terms often tie, and must not all be left out for it.
        parted = profiles * (1 + terms / n_terms / 1000).astype(np.float32)
        every = np.ones(len(terms), bool)
        strong = union(best_of_each(parted, counts, histories.bounds(owners), every))

        indexes = self._content.indexes
        lists = reduce(SparseRows.followed_by, (SparseRows.of(it, terms[strong]) for it in indexes))
        # Each strong term has a row of `lists` for every index.
        rows = np.arange(len(indexes) * len(strong)).reshape(len(indexes), -1).T.ravel()
        strong = strong.repeat(len(indexes))
        bounds = histories.bounds(owners[strong])
        found = sum_rows(lists, rows, bounds, profiles[:, strong], site.n_items)
        if not wanted.ages.all():
            are_new = site.are_new[found.keys % site.n_items]
            found.values[:] *= wanted.ages.take(are_new, axis=1)
        return [best_of_own(histories, found, wanted.counts, wanted.unseen)]
