"""Queries whose values only need looking up or calling: trends, given values and functions."""

from collections.abc import Callable, Sequence

import numpy as np

from foldin.engine.ranking.arrays.tables import find
from foldin.engine.ranking.candidates.interface import Wanted, best_of_shared
from foldin.engine.ranking.candidates.queries import ByTrend, ByValues
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints


class TrendSearch:
    def __init__(self, histories: Histories, queries: Sequence[ByTrend]) -> None:
        self._histories, self._indexes = histories, np.array([it.count_index for it in queries])

    def values(self, pairs: Pairs) -> Floats:
        return self._histories.trends_at(pairs).take(self._indexes, axis=0)

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        items, counts = self._histories.trends.leaders
        if wanted.breadth > 1:
            items = np.flatnonzero(wanted.unseen_by_any)
            counts = self._histories.trends.among(items)
        return [best_of_shared(items, counts.swapaxes(0, 1)[self._indexes[wanted.queries]], wanted)]


class ValueSearch:
    def __init__(self, histories: Histories, queries: Sequence[ByValues]) -> None:
        self._queries = queries

    def values(self, pairs: Pairs) -> Floats:
        found = (find(query.items, pairs.items) for query in self._queries)
        return np.array(
            [
                query.values[pairs.owners, places] * there
                for query, (places, there) in zip(self._queries, found, strict=True)
            ]
        )

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        queries = [self._queries[at] for at in wanted.queries]
        return [
            best_of_shared(query.items, query.values[None], wanted._replace(counts=count))
            for query, count in zip(queries, wanted.counts[:, None], strict=True)
        ]


class FunctionSearch:
    def __init__(self, histories: Histories, queries: Sequence[Callable[[Pairs], Floats]]) -> None:
        self._queries = queries

    def values(self, pairs: Pairs) -> Floats:
        return np.array([query(pairs) for query in self._queries], np.float32)

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        return []
