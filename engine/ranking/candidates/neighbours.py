"""Queries that read rows: the history's neighbour lists, or the history itself. Both are exact."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from foldin.engine.ranking.arrays.sparse_rows import KeyedValues, SparseRows
from foldin.engine.ranking.candidates.interface import Wanted, best_of_own
from foldin.engine.ranking.candidates.queries import ByNeighbours, ByOwnRows
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints


class NeighbourSearch:
    def __init__(self, histories: Histories, queries: Sequence[ByNeighbours]) -> None:
        rows, by_table = histories.rows, defaultdict[int, list[int]](list)
        for at, query in enumerate(queries):
            by_table[id(query.table)].append(at)
        # (queries, tables, rows), so that all the tables' rows are summed in one pass.
        weights = np.zeros((len(queries), len(by_table), rows.size), np.float32)
        for table, own in enumerate(by_table.values()):
            weights[own, table] = [queries[at].weights for at in own]
        used = np.asarray(weights.any(axis=0))
        entries = SparseRows.joined(
            [
                SparseRows.of(queries[own[0]].table, rows.items[chosen])
                for own, chosen in zip(by_table.values(), used, strict=True)
            ]
        )
        tables, sources = used.nonzero()
        self._histories = histories
        self._found = entries.sums(
            weights[:, tables, sources], rows.users[sources], histories.site.n_items
        )

    def values(self, pairs: Pairs) -> Floats:
        return self._found.at(pairs.flat)

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        found = KeyedValues(self._found.keys, self._found.values[wanted.queries])
        return best_of_own(self._histories, found, wanted.counts, wanted.unseen)


class OwnRowSearch:
    """The one search that proposes items of the history."""

    def __init__(self, histories: Histories, queries: Sequence[ByOwnRows]) -> None:
        order, firsts = histories.by_item
        weights = np.array([query.weights for query in queries], np.float32).take(order, axis=1)
        sums = np.add.reduceat(weights, firsts, axis=1)
        self._histories, self._found = histories, KeyedValues(histories.flat[order[firsts]], sums)

    def values(self, pairs: Pairs) -> Floats:
        return self._found.at(pairs.flat)

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        found = KeyedValues(self._found.keys, self._found.values[wanted.queries])
        return best_of_own(self._histories, found, wanted.counts, wanted.allowed)
