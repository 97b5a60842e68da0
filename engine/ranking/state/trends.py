"""Live counts of who picks each item, decayed at several rates.

The clock counts picks, not seconds. So it runs at each site's own pace, and a log imported years
later is as current as it was when it ended.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues
from foldin.engine.ranking.arrays.tables import union
from foldin.engine.ranking.state.trend_counts import NEGLIGIBLE, TrendCounts, cleaned, contenders
from foldin.engine.types import Floats, Ints, Mask


class Count(NamedTuple):
    # The half-life, as a share of all picks, and at least so many picks on a small site.
    share: float
    least: float
    goal_only: bool = False


# Each half-life is ten times the last, so any site's pace lies near one of them. The last two
# count only the picks that reach the goal.
COUNTS = (
    Count(0.0005, 10),
    Count(0.005, 50),
    Count(0.05, 250),
    Count(np.inf, np.inf),
    Count(0.05, 250, goal_only=True),
    Count(np.inf, np.inf, goal_only=True),
)
POPULAR, GOAL_POPULAR = 3, 5
GOAL_ONLY = np.array([count.goal_only for count in COUNTS])
# A user counts once for an item within each run of this many live rows. The runs bound memory.
RUN = 2**17
# The present moves on when this many picks in a row agree on it, so one stray date cannot move it.
# A pick from over a week before the present is a backfill.
AGREEING, BACKFILL_SECONDS = 10, 7 * 86_400
NO_COUNTS = KeyedValues(np.zeros(0, np.int64), np.zeros((len(COUNTS), 0)))


@dataclass(frozen=True)
class Trends:
    # (COUNTS, trained items), as of the end of the trained log.
    counts: Floats
    # (COUNTS,), in picks.
    half_lives: Floats
    # How many of the trained picks came after each of some ascending times. It dates a backfill.
    past_times: Floats
    past_ages: Floats
    # The latest time in the log.
    now: float
    # Since training: the picks counted, the rows read, and this run's (user, item, goal) keys.
    clock: float = 0
    rows_read: int = 0
    counted: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # The items that those picks were of, and what the picks add to their counts now.
    live: KeyedValues = NO_COUNTS
    # As in `TrendCounts`, once a pick has come.
    contenders: Ints | None = None
    # The present, and the times of the latest picks, which may be about to move it.
    present: float = -np.inf
    latest_times: Floats = field(default_factory=lambda: np.full(AGREEING, -np.inf))

    @classmethod
    def empty(cls, n_items: int = 0, n_picks: int = 0) -> Trends:
        lives = np.array([max(count.share * max(n_picks, 1), count.least) for count in COUNTS])
        return cls(
            np.zeros((len(COUNTS), n_items), np.float32), lives, np.zeros(1), np.zeros(1), -np.inf
        )

    @cached_property
    def current(self) -> TrendCounts:
        """As the signals read them."""
        return self._at(np.array([self.clock]), NO_COUNTS.keys, NO_COUNTS.values[None])

    def weights(self, ages: Floats, goal: Mask) -> Floats:
        """(COUNTS, picks): what picks count, at these ages. An undated one is infinitely old."""
        ages = np.minimum(ages, 1e30)
        weights: Floats = np.exp2(-ages / self.half_lives[:, None]) * (goal | ~GOAL_ONLY[:, None])
        return weights

    def picks_after(self, time: float) -> float:
        """Of the trained ones."""
        return float(np.interp(time, self.past_times, self.past_ages))

    def after(
        self, rows: Interactions, goal: Mask, shares: Floats | None = None, horizon: float = np.inf
    ) -> tuple[Trends, Picks]:
        """The trends once these rows have arrived, and which of them counted.

        Each row counts as its share of a pick. No row is later than `horizon`, but some before them
        may have been, while a clock was fast.
        The result is the same however a stream of rows is cut into calls.
        """
        first, counted = self._first_of_their_run(rows, goal)
        times = np.nan_to_num(rows.times[first], nan=-np.inf)
        shares = np.ones(len(first)) if shares is None else shares[first]
        stream = np.append(self.latest_times, times)
        stream[stream > horizon] = -np.inf
        present, now = (it if it <= horizon else -np.inf for it in (self.present, self.now))
        agreed = sliding_window_view(stream, AGREEING).min(axis=1)
        presents = np.maximum.accumulate(np.maximum(agreed, present))
        ages = np.interp(times, self.past_times, self.past_ages) - self.picks_after(horizon)
        ages[np.isinf(times) | (times < presents[1:] - BACKFILL_SECONDS)] = np.inf
        # A few trained rows with wrong, late dates must not make every live one a backfill.
        live = ages <= self.half_lives[0]
        ticks = np.cumsum(np.append(self.clock, live * shares))
        clocks, clock = ticks[1:], float(ticks[-1])
        dates = np.where(live, clocks, -ages)
        picks = Picks(first, rows.items[first], goal[first], shares, clocks, dates)
        picked = union(picks.items)
        places = self.live.keys.searchsorted(picked)
        new = np.append(self.live.keys, -1)[places] != picked
        items = np.insert(self.live.keys, places[new], picked[new])
        counts = np.insert(self.live.values, places[new], 0, axis=1)
        counts *= self._left(clock - self.clock).T
        np.add.at(
            counts.T,
            items.searchsorted(picks.items),
            (self.weights(clock - picks.dates, picks.goal) * shares).T,
        )
        # Left to decay, a count would reach the denormal numbers, which are slow.
        counts[counts < NEGLIGIBLE**4] = 0
        now, read = float(np.fmax.reduce(rows.times, initial=now)), self.rows_read + rows.size
        later = replace(self, now=now, clock=clock, rows_read=read, counted=counted)
        before = self.current.contenders
        pool = union(before[contenders(self.current.at(0, before))], picked)
        later = replace(later, live=KeyedValues(items, counts), contenders=pool)
        return replace(later, present=float(presents[-1]), latest_times=stream[-AGREEING:]), picks

    def during(self, picks: Picks, arrived: Ints) -> TrendCounts:
        """`current` as it was at each moment m, once `arrived[m]` of the rows were in.

        `picks` is what `after` made of those rows, and `arrived` ascends.
        """
        stops = picks.rows.searchsorted(arrived)
        clocks = np.append(self.clock, picks.clocks)[stops]
        moment = stops.searchsorted(np.arange(stops[-1]), side="right")
        used = slice(len(moment))
        items, places = np.unique(picks.items[used], return_inverse=True)
        added = self.weights(clocks[moment] - picks.dates[used], picks.goal[used])
        added *= picks.shares[used]
        counts = np.zeros((len(arrived), len(COUNTS), len(items)), np.float32)
        for index, weights in enumerate(cleaned(added).astype(np.float32)):
            np.add.at(counts[:, index], (moment, places), weights)
        for at, decay in enumerate(self._left(np.diff(clocks)).astype(np.float32), 1):
            counts[at] += cleaned(counts[at - 1]) * decay[:, None]
        return self._at(clocks, items, counts)

    def _at(self, clocks: Floats, later_items: Ints, later: Floats) -> TrendCounts:
        pool = contenders(self.counts) if self.contenders is None else self.contenders
        trained, live = (self._left(clocks - since).astype(np.float32) for since in (0, self.clock))
        return TrendCounts(self.counts, pool, trained, self.live, live, later_items, later)

    def _left(self, picks: Floats | float) -> Floats:
        """(n, COUNTS): the share of a count that is left after so many more picks."""
        shares: Floats = np.exp2(-np.atleast_1d(picks)[:, None] / self.half_lives)
        return shares * (shares > NEGLIGIBLE**4)

    def _first_of_their_run(self, rows: Interactions, goal: Mask) -> tuple[Ints, Ints]:
        """The rows that count, and the keys of the run that is under way after them."""
        keys = rows.users.astype(np.int64) << 32 | rows.items.astype(np.int64) << 1 | goal
        counted, firsts, start = self.counted, [np.zeros(0, np.int64)], 0
        while start < rows.size:
            place = (self.rows_read + start) % RUN
            counted = counted if place else counted[:0]
            distinct, first = np.unique(keys[start : start + RUN - place], return_index=True)
            at = counted.searchsorted(distinct)
            new = np.append(counted, -1)[at] != distinct
            counted = np.insert(counted, at[new], distinct[new])
            firsts.append(start + np.sort(first[new]))
            start += RUN - place
        return np.concatenate(firsts), counted


class Picks(NamedTuple):
    """The rows that counted. Each column is (picks,)."""

    rows: Ints
    items: Ints
    goal: Mask
    shares: Floats
    # The clock once each had arrived, and the reading at which it happened.
    clocks: Floats
    dates: Floats
