"""What one visitor was shown on earlier visits, and passed over.

A visit's own lists are no refusals yet. Later it counts once for each item, however often the page
was loaded.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues, run_starts
from foldin.engine.ranking.state.orders import VISIT_SECONDS
from foldin.engine.types import Floats, Ints

# A pass fades at two speeds, whose mix each site learns. These are the half-lives in seconds.
HALF_LIVES = np.array([2.0, 30.0]) * 86_400
# Each speed for an item that is new to the visitor, and then for one that they have had.
N_PASS_FEATURES = 2 * len(HALF_LIVES)
NO_PASSES = KeyedValues(np.zeros(0, np.int64), np.zeros((N_PASS_FEATURES, 0)))


class Shown(NamedTuple):
    """One entry for each item of each of a visitor's lists. Every column is (entries,)."""

    times: Floats
    # Positions in the catalogue, and places in the list from 0.
    items: Ints
    places: Ints


@dataclass(frozen=True)
class Passes:
    # When the present visit began.
    visit_start: float
    # By position: (N_PASS_FEATURES, items) sums of the attention that each was passed over with.
    sums: KeyedValues

    @classmethod
    def of(cls, shown: Shown, history: Interactions, attention: Floats, now: float) -> Passes:
        """No entry is later than `now`. `attention` is by place, and its last serves the rest."""
        starts = _visit_starts([*shown.times.tolist(), now])
        start, visits = starts[-1], np.searchsorted(starts, shown.times, side="right")
        if len(starts) == 1:
            return cls(start, NO_PASSES)
        # Any event on the item, a click or not, answers all the lists before it.
        last_events = _last_events(history, shown.items)
        passed = np.flatnonzero((shown.times < start) & ~(last_events >= shown.times))
        # Of a visit's entries for one item, the best placed counts.
        passed = passed[np.lexsort((shown.places[passed], visits[passed], shown.items[passed]))]
        passed = passed[run_starts(shown.items[passed]) | run_starts(visits[passed])]
        # Ages run to the visit's start, so that its lists all see the same.
        left = np.exp2(-(start - shown.times[passed]) / HALF_LIVES[:, None])
        weights = left * attention.take(shown.places[passed], mode="clip")
        had = ~np.isnan(last_events[passed])
        firsts = np.flatnonzero(run_starts(shown.items[passed]))
        sums = np.add.reduceat(np.vstack([weights * ~had, weights * had]), firsts, axis=1)
        return cls(start, KeyedValues(shown.items[passed][firsts], sums))


def _visit_starts(times: list[float]) -> list[float]:
    moments = [-np.inf, *sorted(set(times))]
    return [later for earlier, later in pairwise(moments) if later - earlier > VISIT_SECONDS]


def _last_events(history: Interactions, items: Ints) -> Floats:
    """(items,): the time of the latest row on each, -inf if it has no time, and NaN if none."""
    distinct, places = np.unique(np.append(items, history.items), return_inverse=True)
    latest = np.full(len(distinct), np.nan)
    np.fmax.at(latest, places[len(items) :], np.fmax(history.times, -np.inf))
    return latest[places[: len(items)]]
