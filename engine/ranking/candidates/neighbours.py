"""Queries that read rows: neighbour lists, or the history itself. Every value is found exactly."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from foldin.engine.ranking.arrays.sparse_rows import KeyedValues, SparseRows
from foldin.engine.ranking.candidates.interface import Wanted, are_best, best_of_own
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
        found = KeyedValues(self.found.keys, self.found.values[wanted.queries])
        return best_of_own(self._histories, found, wanted.counts, self._open(wanted))

    def _open(self, wanted: Wanted) -> Mask:
        return wanted.unseen


class NeighbourSearch(_FoundSearch):
    def __init__(self, histories: Histories, queries: Sequence[ByNeighbours]) -> None:
        rows = histories.rows
        super().__init__(histories, _sums(queries, rows.items, rows.users, histories.site.n_items))


class TwoStepSearch(_FoundSearch):
    def __init__(self, histories: Histories, queries: Sequence[ByTwoSteps]) -> None:
        rows, n_items = histories.rows, histories.site.n_items
        reached = _sums(queries, rows.items, rows.users, n_items)
        owners, items = np.divmod(reached.keys, n_items)
        weights = np.zeros_like(reached.values)
        for own in histories.runs(owners):
            values = reached.values[:, own]
            best = values * are_best(values[:, None], STEPPING_ITEMS)
            weights[:, own] = best / (best.sum(axis=1, keepdims=True) + 1e-30)
        onward = [ByTwoSteps(it.table, own) for it, own in zip(queries, weights, strict=True)]
        super().__init__(histories, _sums(onward, items, owners, n_items))


class OwnRowSearch(_FoundSearch):
    """The one search that proposes items of the history."""

    def __init__(self, histories: Histories, queries: Sequence[ByOwnRows]) -> None:
        order, firsts = histories.by_item
        weights = np.array([query.weights for query in queries], np.float32).take(order, axis=1)
        sums = np.add.reduceat(weights, firsts, axis=1)
        super().__init__(histories, KeyedValues(histories.flat[order[firsts]], sums))

    def _open(self, wanted: Wanted) -> Mask:
        return wanted.allowed


def _sums(
    queries: Sequence[ByNeighbours | ByTwoSteps], items: Ints, owners: Ints, n_items: int
) -> KeyedValues:
    """Each query's sums, by owner, of its table's rows for `items`. It has a weight for each."""
    by_table = defaultdict[int, list[int]](list)
    for at, query in enumerate(queries):
        by_table[id(query.table)].append(at)
    # (queries, tables, items), so that all the tables' rows are summed in one pass.
    weights = np.zeros((len(queries), len(by_table), len(items)), np.float32)
    for table, own in enumerate(by_table.values()):
        weights[own, table] = [queries[at].weights for at in own]
    used = np.asarray(weights.any(axis=0))
    entries = SparseRows.joined(
        [
            SparseRows.of(queries[own[0]].table, items[chosen])
            for own, chosen in zip(by_table.values(), used, strict=True)
        ]
    )
    tables, sources = used.nonzero()
    return entries.sums(weights[:, tables, sources], owners[sources], n_items)
