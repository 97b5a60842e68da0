"""A first look at the log: whether its times can be used, and its pace."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from foldin.engine.data.events import MOST_TYPES, RATING, LogShard
from foldin.engine.data.sampling import uniform
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.ranking.state.dating import CLOCK_SLACK_SECONDS, are_false
from foldin.engine.training.ranker.loads import find_loads
from foldin.engine.types import Floats, Ints

SAMPLE_SIZE, SORTED_ROWS = 200_000, 20_000
# Rows closer together than this were stamped as a program loaded them. People rate slowly, but a
# page may send events in quick succession.
RATING_SECONDS, EVENT_SECONDS = 0.5, 1e-4
# Times are usable if they move on at this share of the steps within histories. Large baskets,
# whose rows share a time, still do at one step in twenty.
LEAST_MOVING_SHARE = 0.01
# Beside a load, the rows with real times must be this share of the log to be learned from.
LEAST_DATED_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Survey:
    size: int
    # (MOST_TYPES + 1,): the rows of each type. Ratings come last, so RATING indexes them.
    type_counts: Ints
    # An ascending sample of the credible times.
    times: Floats
    ordered: bool
    # See `find_loads`; and about how many rows those hold.
    loads: Floats
    loaded: int
    # The median wait between two of a user's visits, in seconds.
    usual_gap: float
    # How many distinct (user, time) there are; without usable times, how many rows.
    visits: int
    # How many events are on an item that their user has another event on, beyond the first.
    repeats: int

    @property
    def period(self) -> tuple[float, float]:
        """The log's first and last time, whatever a few stray dates say."""
        start, end = np.quantile(self.times, [0.01, 0.99]) if len(self.times) else (0, 0)
        return float(start), float(end)

    @property
    def span(self) -> float:
        return max(float(np.ptp(self.period)), 1.0) if self.ordered else 1.0


def survey(log: Shards) -> tuple[Shards, Survey]:
    """The log with no time for the rows whose times are false, and what is known of it."""
    type_counts, repeats = log.reduce(_count_types)
    size = int(type_counts.sum())
    share = min(SAMPLE_SIZE / max(size, 1), 1)
    times, items = (part.array for part in log.reduce(_sample_rows, share))
    latest = time.time() + CLOCK_SLACK_SECONDS
    # A log that lies mostly in the future is simulated, and is taken as it is.
    if len(times) and np.median(times) >= latest:
        latest = np.inf
    order = np.argsort(times)[: np.count_nonzero(times <= latest)]
    stamped, loads = times[order], find_loads(times[order], items[order])
    log, dated = log.transform(_undated, latest, loads), stamped[~are_false(stamped, latest, loads)]
    gaps, steps, moving = log.reduce(_sample_steps, share)
    is_dated = len(stamped) > share * size / 2 and len(dated) > LEAST_DATED_SHARE * share * size
    ordered = bool(is_dated and dated[0] < dated[-1] and moving >= LEAST_MOVING_SHARE * steps)
    if not ordered and type_counts[RATING]:
        log = log.transform(_shuffled)
    loaded = round((len(stamped) - len(dated)) / share)
    return log, Survey(
        size=size,
        type_counts=type_counts,
        times=dated,
        ordered=ordered,
        loads=loads,
        loaded=loaded,
        usual_gap=float(np.median(gaps.array)) if len(gaps.array) else 1.0,
        visits=max(size - (loaded + steps - moving) * ordered, 1),
        repeats=repeats,
    )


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


def _sample_rows(shard: LogShard, share: float) -> tuple[Stacked, Stacked]:
    """The times and items of some of the rows that have a time."""
    chosen = (row_hashes(shard, seed=-1) < share) & ~np.isnan(shard.rows.times)
    return Stacked(shard.rows.times[chosen]), Stacked(shard.rows.items[chosen])


def _sample_steps(shard: LogShard, share: float) -> tuple[Stacked, int, int]:
    """Some of the waits within histories; how many steps there are, and how many take time."""
    rows, chosen = shard.rows, row_hashes(shard, seed=-1) < share
    within = (rows.users[1:] == rows.users[:-1]) & ~np.isnan(gaps := np.diff(rows.times))
    moving = within & (gaps > np.where(rows.types[1:] == RATING, RATING_SECONDS, EVENT_SECONDS))
    return Stacked(gaps[moving & chosen[1:]]), int(within.sum()), int(moving.sum())


def _shuffled(shard: LogShard) -> LogShard:
    """Ratings with no times come in the order of their items, which must not pass for history."""
    # The hashes have 24 bits.
    hashes = (row_hashes(shard, seed=-2) * 2**24).astype(np.int64)
    keys = shard.rows.users.astype(np.int64) << 24 | hashes
    return replace(shard, rows=shard.rows.shared_take(np.argsort(keys, kind="stable")))


def _undated(shard: LogShard, latest: float, loads: Floats) -> LogShard:
    if not (false := are_false(shard.rows.times, latest, loads)).any():
        return shard
    rows = shard.rows._replace(times=np.where(false, np.nan, shard.rows.times))
    # Only the users who have such rows are sorted again, a few at a time to stay in the cache.
    order, owners = np.arange(rows.size), rows.users - shard.first_user
    own = np.flatnonzero((np.bincount(owners[false], minlength=shard.n_users) > 0)[owners])
    cuts = owners[own].searchsorted(owners[own[::SORTED_ROWS]])
    for some in np.split(own, cuts):
        order[some] = some[rows.take(some).user_order()]
    return replace(shard, rows=rows.take(order))
