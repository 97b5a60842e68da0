"""A shop's rules, applied to any ranking: which items to boost, and how many alike to allow.

A ranking comes in runs, best first. No run depends on how much of the list is asked for, before
the rules or after them. So pages fit together.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.arrays.ranked import Ranked, Ranking
from foldin.engine.ranking.steering.attributes import DISTINCT_KINDS, field_of
from foldin.engine.ranking.steering.catalogue import Catalogue
from foldin.engine.ranking.steering.filters import with_encoded
from foldin.engine.types import Floats, Ints, Mask

# Items with one boost factor are ranked apart from the rest, so that they are considered however
# low they would be. Past this many factors, the closest ones share a ranking.
MOST_RANKINGS = 16
# Caps look at so many items at a time.
CAPPED_RUN = 64


class Boost(NamedTuple):
    matching: Mask
    factor: float


@dataclass(frozen=True)
class Rules:
    boosts: Sequence[Boost] = ()
    # By attribute of the catalogue, how many items may share a value.
    caps: Mapping[str, int] = field(default_factory=dict)
    catalogue: Catalogue = field(default_factory=Catalogue)

    def top(self, ranking: Ranking, wanted: Mask, n: int) -> Ranked:
        """The first `n` of the wanted items."""
        runs, size = [], 0
        for run in self._capped(ranking, wanted) if self.caps else self._boosted(ranking, wanted):
            runs.append(run)
            if (size := size + len(run.positions)) >= n:
                break
        positions, scores = (runs[0] if len(runs) == 1 else Ranked.joined(runs)).take(slice(n))
        return Ranked(positions, np.minimum.accumulate(scores))

    def factors(self, positions: Ints) -> Floats:
        factors = np.ones(len(positions))
        for matching, factor in self.boosts:
            factors[matching[positions]] *= factor
        return factors

    def _boosted(self, ranking: Ranking, wanted: Mask) -> Iterator[Ranked]:
        if not self.boosts:
            return ranking(wanted)
        return _merged([map(self._rescored, ranking(group)) for group in self._groups(wanted)])

    def _rescored(self, run: Ranked) -> Ranked:
        # Dividing a negative score makes a factor above 1 raise that too.
        factors = self.factors(run.positions)
        scores = np.where(run.scores < 0, run.scores / factors, run.scores * factors)
        return Ranked(run.positions, scores).take(np.argsort(-scores, kind="stable"))

    def _groups(self, wanted: Mask) -> list[Mask]:
        """The wanted items, parted by their factors. The highest comes first, and so wins ties."""
        groups = {1.0: wanted}
        for matching, factor in self.boosts:
            before, groups, others = groups, {}, ~matching
            for own, group in before.items():
                for product, part in ((own, group & others), (own * factor, group & matching)):
                    if part.any():
                        groups[product] = groups[product] | part if product in groups else part
            while len(groups) > MOST_RANKINGS:
                factors = sorted(groups)
                closest = int(np.diff(np.log(factors)).argmin())
                groups[factors[closest]] |= groups.pop(factors[closest + 1])
        return [groups[factor] for factor in sorted(groups, reverse=True)]

    def _capped(self, ranking: Ranking, wanted: Mask) -> Iterator[Ranked]:
        """Going down the ranking, it keeps each item none of whose values is at its cap."""
        limits = {field_of(name, k): cap for name, cap in self.caps.items() for k in DISTINCT_KINDS}
        left, counts, full = wanted.copy(), Counter[tuple[int, float]](), set[tuple[int, float]]()
        while True:
            surplus = 0
            for run in _cut(self._boosted(ranking, left.copy())):
                kept = np.zeros(len(run.positions), bool)
                for place, values in enumerate(self._values(limits, run.positions)):
                    if full.isdisjoint(values):
                        kept[place] = True
                        counts.update(values)
                        full.update(value for value in values if counts[value] == limits[value[0]])
                yield run.take(kept)
                left[run.positions] = False
                # Once most items are passed over, it is quicker to rank those that can still come.
                surplus += len(kept) - 2 * int(kept.sum())
                if surplus > CAPPED_RUN:
                    break
            else:
                return
            searches = [with_encoded(it, [v for own, v in full if own == it]) for it in limits]
            left &= ~self.catalogue.mask(len(left), searches)

    def _values(self, fields: Iterable[int], positions: Ints) -> list[set[tuple[int, float]]]:
        """Each position's (field, value) pairs."""
        values: list[set[tuple[int, float]]] = [set() for _ in positions]
        for own in fields:
            places, numbers = self.catalogue.values_at(own, positions)
            for place, number in zip(places.tolist(), numbers.tolist(), strict=True):
                values[place].add((own, number))
        return values


def _merged(rankings: Sequence[Iterator[Ranked]]) -> Iterator[Ranked]:
    """By score. It asks a ranking for its next run only when the last one is used up."""
    sources = [(run for run in runs if len(run.positions)) for runs in rankings]
    waiting = {runs: run for runs in sources if (run := next(runs, None))}
    while waiting:
        # Below this score, a run that has not been read yet might have a better item.
        floor = max(run.scores[-1] for run in waiting.values())
        ready = Ranked.joined(run.take(run.scores >= floor) for run in waiting.values())
        yield ready.take(np.argsort(-ready.scores, kind="stable"))
        rests = {runs: run.take(run.scores < floor) for runs, run in waiting.items()}
        refilled = {it: run if len(run.scores) else next(it, None) for it, run in rests.items()}
        waiting = {runs: run for runs, run in refilled.items() if run}


def _cut(runs: Iterable[Ranked]) -> Iterator[Ranked]:
    for run in runs:
        for start in range(0, len(run.positions), CAPPED_RUN):
            yield run.take(slice(start, start + CAPPED_RUN))
