"""Every signal's values for a batch of histories, and the candidates that they propose."""

from collections import defaultdict
from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from foldin.engine.ranking.arrays.tables import union
from foldin.engine.ranking.candidates import queries as kinds
from foldin.engine.ranking.candidates.content import ContentSearch
from foldin.engine.ranking.candidates.direct import FunctionSearch, TrendSearch, ValueSearch
from foldin.engine.ranking.candidates.factors import FactorSearch
from foldin.engine.ranking.candidates.interface import Search, Wanted
from foldin.engine.ranking.candidates.neighbours import NeighbourSearch, OwnRowSearch, TwoStepSearch
from foldin.engine.ranking.scoring.signals import FEATURES, SIGNALS
from foldin.engine.ranking.scoring.signals.trending import are_untouched
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

SEARCHES: dict[type, Callable[[Histories, Any], Search]] = {
    kinds.ByFactors: FactorSearch,
    kinds.ByNeighbours: NeighbourSearch,
    kinds.ByTwoSteps: TwoStepSearch,
    kinds.ByContent: ContentSearch,
    kinds.ByOwnRows: OwnRowSearch,
    kinds.ByTrend: TrendSearch,
    kinds.ByValues: ValueSearch,
}
Names = tuple[str, ...]


class Evidence:
    def __init__(self, histories: Histories, only: Collection[str], *, by_age: bool = True) -> None:
        """It has `only` these features, and of those the ones that have anything to say.

        Without `by_age`, each speaks of every item, however new.
        """
        self.site, self.histories, self._by_age = histories.site, histories, by_age
        self.queries = {
            name: query
            for signal in SIGNALS.values()
            if any(feature.name in only for feature in signal.features)
            for name, query in signal.queries(self.site, histories).items()
            if name in only
        }
        by_kind = defaultdict[tuple[type, object], list[str]](list)
        for name, query in self.queries.items():
            by_kind[type(query), _group_of(query)].append(name)
        self._searches = {
            tuple(names): SEARCHES.get(kind, FunctionSearch)(
                histories, [self.queries[name] for name in names]
            )
            for (kind, _), names in by_kind.items()
        }
        self.names: Names = tuple(chain(*self._searches))

    def candidates(self, allowed: Mask, breadth: int = 1) -> Pairs:
        """Each feature's best among the (histories, items) `allowed`."""
        unseen, found = allowed > self.histories.seen, list[Ints]()
        for names, search in self._searches.items():
            queries, counts, ages = _proposers(names)
            if len(queries):
                found += search.best(
                    Wanted(
                        queries=queries,
                        counts=breadth * counts,
                        ages=ages,
                        allowed=allowed,
                        unseen=unseen,
                        breadth=breadth,
                    )
                )
        return Pairs.of(union(np.zeros(0, np.int64), *found), self.site.n_items)

    def table(self, pairs: Pairs) -> Floats:
        """(names, pairs): the values of all its features."""
        parts = [search.values(pairs) for search in self._searches.values()]
        table = np.concatenate(parts or [np.zeros((0, len(pairs.flat)))], dtype=np.float32)
        if self._by_age and self.site.has_new_items:
            ages = self.site.are_new[pairs.items].astype(np.intp)
            table *= _ages(self.names).take(ages + are_untouched(self.histories, pairs), axis=1)
        return table


def _group_of(query: kinds.Query) -> int | None:
    """Queries of one kind and group share a search."""
    if isinstance(query, kinds.ByTwoSteps):
        return id(query)
    return id(query.table) if isinstance(query, kinds.ByNeighbours) else None


# Which features have something to say varies little, so these are worked out once.
@lru_cache(maxsize=1024)
def _ages(names: Names) -> Mask:
    """(names, 3): whether each speaks of a trained item, a new one, and an untouched new one."""
    features = [FEATURES[name] for name in names]
    return np.array(
        [[it.trained, it.new, it.new and it.untouched] for it in features], bool
    ).reshape(-1, 3)


@lru_cache(maxsize=1024)
def _proposers(names: Names) -> tuple[Ints, Ints, Mask]:
    counts = np.array([FEATURES[name].proposes for name in names])
    queries = np.flatnonzero(counts)
    return queries, counts[queries], _ages(names)[queries, :2]
