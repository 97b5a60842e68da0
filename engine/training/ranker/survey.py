"""A first look at the log: whether its times can be used, and its pace."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from foldin.engine.data.events import MOST_TYPES, RATING, LogShard
from foldin.engine.data.sampling import uniform
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.ranking.state.site import CLOCK_SLACK_SECONDS
from foldin.engine.types import Floats, Ints

SAMPLE_SIZE, SORTED_ROWS = 200_000, 20_000
# Rows closer together than this were stamped as a program loaded them. People rate slowly, but a
# page may send events in quick succession.
RATING_SECONDS, EVENT_SECONDS = 0.5, 1e-4
# Times are usable if they move on at this share of the steps within histories. Large baskets,
# whose rows share a time, still do at one step in twenty.
LEAST_MOVING_SHARE = 0.01


@dataclass(frozen=True)
class Survey:
    size: int
    # (MOST_TYPES + 1,): the rows of each type. Ratings come last, so RATING indexes them.
    type_counts: Ints
    # An ascending sample of the credible times.
    times: Floats
    ordered: bool
    # The median wait between two of a user's visits, in seconds.
    usual_gap: float
    # How many distinct (user, time) there are; without usable times, how many rows.
    visits: int
    # How many events are on an item that their user has another event on, beyond the first.
    repeats: int

    @property
    def span(self) -> float:
        """The length of the log, whatever a few stray dates say."""
        return (
            max(float(np.ptp(np.quantile(self.times, [0.01, 0.99]))), 1.0) if self.ordered else 1.0
        )


def survey(log: Shards) -> tuple[Shards, Survey]:
    """The log with no time for the rows that are dated in the future, and what is known of it."""
    type_counts, repeats = log.reduce(_count_types)
    size = int(type_counts.sum())
    times, gaps, steps, moving = log.reduce(_sample, SAMPLE_SIZE / max(size, 1))
    sample, latest = np.sort(times.array), time.time() + CLOCK_SLACK_SECONDS
    # A log that lies mostly in the future is simulated, and is taken as it is.
    if len(sample) and np.median(sample) < latest:
        log, sample = log.transform(_undated_after, latest), sample[sample <= latest]
    mostly_dated = len(sample) > min(size, SAMPLE_SIZE) / 2
    ordered = mostly_dated and sample[0] < sample[-1] and moving >= LEAST_MOVING_SHARE * steps
    if not ordered and type_counts[RATING]:
        log = log.transform(_shuffled)
    gap = float(np.median(gaps.array)) if len(gaps.array) else 1.0
    visits = size - (steps - moving) * bool(ordered)
    return log, Survey(size, type_counts, sample, bool(ordered), gap, visits, repeats)


def row_hashes(shard: LogShard, seed: int) -> Floats:
    """(rows,): a fixed number in [0, 1) for each row, whatever shard it is in."""
    users = shard.rows.users.astype(np.int64)
    return uniform(
        users << 32 | np.arange(len(users)) - shard.starts[users - shard.first_user], seed
    )


def _count_types(shard: LogShard) -> tuple[Ints, int]:
    rows = shard.rows
    pairs = np.sort((rows.users.astype(np.int64) << 32 | rows.items)[rows.types != RATING])
    counts = np.bincount(rows.types % np.int8(MOST_TYPES + 1), minlength=MOST_TYPES + 1)
    return counts, int(np.count_nonzero(pairs[1:] == pairs[:-1]))


def _sample(shard: LogShard, share: float) -> tuple[Stacked, Stacked, int, int]:
    rows, chosen = shard.rows, row_hashes(shard, seed=-1) < share
    within = (rows.users[1:] == rows.users[:-1]) & ~np.isnan(gaps := np.diff(rows.times))
    moving = within & (gaps > np.where(rows.types[1:] == RATING, RATING_SECONDS, EVENT_SECONDS))
    times = rows.times[chosen & ~np.isnan(rows.times)]
    return Stacked(times), Stacked(gaps[moving & chosen[1:]]), int(within.sum()), int(moving.sum())


def _shuffled(shard: LogShard) -> LogShard:
    """Ratings with no times come in the order of their items, which must not pass for history."""
    order = np.lexsort((row_hashes(shard, seed=-2), shard.rows.users))
    return replace(shard, rows=shard.rows.take(order))


def _undated_after(shard: LogShard, latest: float) -> LogShard:
    if not (future := shard.rows.times > latest).any():
        return shard
    rows = shard.rows._replace(times=np.where(future, np.nan, shard.rows.times))
    # Only the users who have such rows are sorted again, a few at a time to stay in the cache.
    order, owners = np.arange(rows.size), rows.users - shard.first_user
    own = np.flatnonzero((np.bincount(owners[future], minlength=shard.n_users) > 0)[owners])
    cuts = owners[own].searchsorted(owners[own[::SORTED_ROWS]])
    for some in np.split(own, cuts):
        order[some] = some[rows.take(some).user_order()]
    return replace(shard, rows=rows.take(order))
