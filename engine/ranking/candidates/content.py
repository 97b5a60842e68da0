"""Queries by content. The best are sought in the champion lists of a history's strongest terms."""

from collections.abc import Sequence

import numpy as np

from foldin.engine.ranking.arrays.sparse_rows import KeyedValues, SparseRows
from foldin.engine.ranking.candidates.interface import Wanted, are_best, best_of_own
from foldin.engine.ranking.candidates.queries import ByContent
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints

# Each query looks up this many terms.
STRONGEST_TERMS = 20


class ContentSearch:
    def __init__(self, histories: Histories, queries: Sequence[ByContent]) -> None:
        self._histories, self._content = histories, histories.site.content
        weights, n_columns = (
            np.array([it.weights for it in queries], np.float32),
            self._content.n_columns,
        )
        entries = self._content.table.rows(histories.rows.items)
        # The profiles: each history's (queries, terms) sums of tf-idf vectors.
        keys, self._profiles = entries.sums(weights, histories.rows.users, n_columns)
        self._owners, self._terms = np.divmod(keys, n_columns)

    def values(self, pairs: Pairs) -> Floats:
        entries, runs = self._content.table.rows(pairs.items), self._histories.runs
        # Each entry's place among the profiles' terms, counted from 1, or 0 if it is not there.
        places, by_term = (
            np.empty_like(entries.columns),
            np.zeros(self._content.n_columns, np.int32),
        )
        for own, terms in zip(
            runs(pairs.owners.repeat(entries.lengths)), runs(self._owners), strict=True
        ):
            by_term[self._terms[terms]] = np.arange(terms.start + 1, terms.stop + 1)
            places[own] = by_term.take(entries.columns[own])
            by_term[self._terms[terms]] = 0
        profiles = np.zeros((len(self._terms) + 1, len(self._profiles)), np.float32)
        profiles[1:] = self._profiles.T
        return np.asarray(entries._replace(columns=places).matrix(len(profiles)) @ profiles).T

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        histories, site, indexes = self._histories, self._histories.site, self._content.indexes
        profiles = self._profiles[wanted.queries]
        counts = np.full(len(profiles), wanted.breadth * STRONGEST_TERMS)
        # A title's terms often tie, and must not all be left out for it.
        parted = profiles * (1 + self._terms / self._content.n_columns / 1000).astype(np.float32)
        strong = [are_best(parted[:, own], counts) for own in histories.runs(self._owners)]
        chosen = np.flatnonzero(np.concatenate(strong))
        entries = SparseRows.joined(
            [SparseRows.of(index, self._terms[chosen]) for index in indexes]
        )
        chosen = np.concatenate([chosen] * len(indexes))
        keys, scores = entries.sums(profiles[:, chosen], self._owners[chosen], site.n_items)
        if not wanted.ages.all():
            scores = scores * wanted.ages.take(site.are_new[keys % site.n_items], axis=1)
        return best_of_own(histories, KeyedValues(keys, scores), wanted.counts, wanted.unseen)
