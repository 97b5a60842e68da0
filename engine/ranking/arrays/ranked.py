"""Items in order of their scores, and rankings that give them a run at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from foldin.engine.types import Floats, Ints, Mask

# Each run of `deepening` is this many times as long as the one before.
DEEPENING = 4


class Ranked(NamedTuple):
    positions: Ints
    # They never rise down the list.
    scores: Floats

    def take(self, kept: Ints | Mask | slice) -> Ranked:
        return Ranked(self.positions[kept], self.scores[kept])

    @classmethod
    def joined(cls, runs: Iterable[Ranked]) -> Ranked:
        empty = np.zeros(0, np.int64), np.zeros(0)
        return cls._make(map(np.concatenate, zip(empty, *runs, strict=True)))


# Gives all the items of an (items,) mask, in runs. It does not change the mask.
Ranking = Callable[[Mask], Iterator[Ranked]]
# Gives the best so many items of such a mask.
Best = Callable[[Mask, int], Ranked]


def best_places(scores: Floats, n: int) -> Ints:
    """The places of the `n` highest scores, best first. Ties go to the earlier, whatever `n` is."""
    if n >= len(scores):
        return np.argsort(-scores, kind="stable")
    places = np.flatnonzero(scores >= np.partition(scores, -n)[-n])
    return places[np.argsort(-scores[places], kind="stable")[:n]]


def deepening(best: Best, depth: int) -> Ranking:
    """Asks for the best `depth`, and then for ever more of what is left."""

    def ranking(wanted: Mask) -> Iterator[Ranked]:
        left, n = wanted, depth
        while True:
            yield (run := best(left, n))
            if len(run.positions) < n:
                return
            left, n = left.copy(), DEEPENING * n
            left[run.positions] = False

    return ranking
