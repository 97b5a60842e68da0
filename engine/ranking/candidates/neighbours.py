"""Queries that read rows: neighbour lists, or the history itself. Every value is found exactly."""

from collections.abc import Sequence

import numpy as np

from foldin.engine.ranking.arrays.kernels import best_of_each
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues, sum_rows
from foldin.engine.ranking.candidates.interface import Wanted, best_of_own
from foldin.engine.ranking.candidates.queries import ByNeighbours, ByOwnRows, ByTwoSteps
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

# The second step sets out from this many of the items that the first one reached.
STEPPING_ITEMS = np.array([30])


class _FoundSearch:
    """All its values that are not zero are known from the start."""

    def __init__(self, histories: Histories, found: KeyedValues) -> None:
        self._histories, self.found = histories, found

    def values(self, pairs: Pairs) -> Floats:
        return self.found.at(pairs.flat)

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        counts = np.zeros(len(self.found.values), np.int64)
        counts[wanted.queries] = wanted.counts
        return [best_of_own(self._histories, self.found, counts, self._open(wanted))]

    def _open(self, wanted: Wanted) -> Mask:
        return wanted.unseen


class NeighbourSearch(_FoundSearch):
    """Its queries share a table."""

    def __init__(self, histories: Histories, queries: Sequence[ByNeighbours]) -> None:
        super().__init__(histories, _first_step(histories, queries))


class TwoStepSearch(_FoundSearch):
    """It has one query."""

    def __init__(self, histories: Histories, queries: Sequence[ByTwoSteps]) -> None:
        (query,), n_items = queries, histories.site.n_items
        keys, values = _first_step(histories, queries)
        bounds, every = histories.bounds(keys, n_items), np.ones(len(keys), bool)
        best = np.sort(best_of_each(values, STEPPING_ITEMS, bounds, every))
        owners, items = np.divmod(keys[best], n_items)
        weights = values[:, best] / np.bincount(owners, values[0, best])[owners]
        onward = sum_rows(query.table, items, histories.bounds(owners), weights, n_items)
        super().__init__(histories, onward)


class OwnRowSearch(_FoundSearch):
    """The one search that proposes items of the history."""

    def __init__(self, histories: Histories, queries: Sequence[ByOwnRows]) -> None:
        order, firsts = histories.by_item
        weights = np.array([query.weights for query in queries], np.float32).take(order, axis=1)
        sums = np.add.reduceat(weights, firsts, axis=1)
        super().__init__(histories, KeyedValues(histories.flat[order[firsts]], sums))

    def _open(self, wanted: Wanted) -> Mask:
        return wanted.allowed


def _first_step(histories: Histories, queries: Sequence[ByNeighbours | ByTwoSteps]) -> KeyedValues:
    """Each query's weighted sums of the histories' rows in the table that they share."""
    weights, items = np.array([it.weights for it in queries], np.float32), histories.rows.items
    return sum_rows(queries[0].table, items, histories.starts, weights, histories.site.n_items)
