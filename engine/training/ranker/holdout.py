"""Sets the latest history aside, or a random part of it where the times are not usable."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, Interactions, LogShard
from foldin.engine.data.sampling import uniform
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.training.ranker.survey import SAMPLE_SIZE, Survey, row_hashes
from foldin.engine.types import Floats, Ints, Mask

# The share of the log that is held out is enough for about this many cases, within bounds.
# Less would make the cases too few, and more would make the early fit unlike the final one.
WANTED_VISITS, LEAST_SHARE, LARGEST_SHARE = 10_000, 0.08, 0.25
# The held-out rows come to one process, so their number is bounded.
MOST_ROWS = 300_000
# In choosing what to hold out, nobody counts for more than this share of the log.
LARGEST_USER_SHARE = 0.01
# A type with this share of the telling rows is a main one. The held-out rows must have at least
# LEAST_PRESENCE of their due share of it.
MAIN_TYPE_SHARE, LEAST_PRESENCE = 0.2, 0.25
# With fewer telling rows than this, they cannot say where to cut.
FEWEST_TELLING = 40


class HeldOut(NamedTuple):
    early: Shards
    # In time order.
    late: Interactions
    ordered: bool
    # Says which of the late rows are answers.
    feedback: Feedback

    def before(self, users: Ints) -> Interactions:
        """These users' latest early rows, by user."""
        chosen = np.zeros(len(self.early.user_ids), bool)
        chosen[users] = True
        return _gathered(self.early.reduce(_latest_of, Stacked(chosen)))


class _Split(NamedTuple):
    """By time if `start` is a number. Later rows than `end` are then in neither part."""

    start: float
    end: float
    # Or else this share of the rows, of this share of the users.
    share: float
    user_share: float
    seed: int


def hold_out(log: Shards, survey: Survey, feedback: Feedback, seed: int) -> HeldOut:
    share = float(np.clip(WANTED_VISITS / survey.visits, LEAST_SHARE, LARGEST_SHARE))
    start, end = _period(log, survey, feedback, share) if survey.ordered else (np.nan, np.nan)
    user_share = min(1, MOST_ROWS / (share * survey.size))
    split = _Split(start=start, end=end, share=share, user_share=user_share, seed=seed)
    late = _gathered(log.reduce(_late, split)).in_time_order()
    return HeldOut(log.view(_early, split), late, survey.ordered, feedback)


def _period(log: Shards, survey: Survey, feedback: Feedback, share: float) -> tuple[float, float]:
    """The first and last time to hold out.

    The very latest rows may be unlike the rest: one robot's, a crowd of strangers, a new type of
    event, or views with none of the goal. So the period is the latest share of the *telling* rows,
    which reach the goal after some history, and it has some of each main type.
    """
    sampled = min(SAMPLE_SIZE / survey.size, 1)
    most = LARGEST_USER_SHARE * survey.size
    times, types = (part.array for part in log.reduce(_telling, feedback, sampled, most))
    if len(times) < FEWEST_TELLING:
        times, types = survey.times, np.zeros(len(survey.times))
    start = _start_of_latest(times, share)
    # Newcomers' first rows teach too, so it is at least that share of all rows if they are alike.
    of_all = _start_of_latest(survey.times, share)
    if np.mean(times >= of_all) <= 2 * share:
        start = min(start, of_all)
    for kind in np.unique(types):
        own = times[types == kind]
        is_main = len(own) >= MAIN_TYPE_SHARE * len(times)
        if is_main and np.mean(own >= start) < LEAST_PRESENCE * share:
            start = min(start, _start_of_latest(own, share))
    # Up to the end of the log, unless more than the period's own length of it tells nothing.
    last, every = float(times.max()), survey.times
    end = last if np.count_nonzero(every > last) > np.count_nonzero(times >= start) else np.inf
    every = every[every <= end]
    if (room := MOST_ROWS * sampled / len(every)) < np.mean(every >= start):
        start = _start_of_latest(every, room)
    return start, end


def _start_of_latest(times: Floats, share: float) -> float:
    """A moment is held out whole or not at all."""
    start = np.quantile(times, 1 - share, method="higher")
    if np.mean(times >= start) > 2 * share and start < times.max():
        start = times[times > start].min()
    return float(start)


def _telling(
    shard: LogShard, feedback: Feedback, share: float, most: float
) -> tuple[Stacked, Stacked]:
    """The times and types of a share of the telling rows, with about `most` of any one user's."""
    lengths, rows = np.diff(shard.starts), shard.rows
    shares = (share * most / np.maximum(lengths, most)).astype(np.float32)
    chosen = np.flatnonzero(row_hashes(shard, seed=-3) < shares.repeat(lengths))
    some = rows.take(chosen)
    firsts = rows.times[shard.starts[some.users - shard.first_user]]
    telling = feedback.is_goal(some) & (some.times > np.fmax(firsts, -np.inf))
    return Stacked(some.times[telling]), Stacked(some.types[telling])


def _is_late(shard: LogShard, split: _Split) -> Mask:
    if not np.isnan(split.start):
        return shard.rows.times >= split.start
    is_chosen_user = uniform(shard.rows.users, split.seed + 1) < split.user_share
    return (row_hashes(shard, split.seed) < split.share) & is_chosen_user


def _early(shard: LogShard, split: _Split) -> LogShard:
    return shard.where(~_is_late(shard, split))


def _late(shard: LogShard, split: _Split) -> tuple[Stacked, ...]:
    held = _is_late(shard, split) & ~(shard.rows.times > split.end)
    return tuple(map(Stacked, shard.rows.take(held)))


def _latest_of(shard: LogShard, chosen: Mask) -> tuple[Stacked, ...]:
    owners = shard.rows.users - shard.first_user
    latest = np.arange(shard.rows.size) >= shard.starts[owners + 1] - LATEST_EVENTS
    return tuple(map(Stacked, shard.rows.take(chosen[owners] & latest)))


def _gathered(parts: tuple[Stacked, ...]) -> Interactions:
    return Interactions._make(part.array for part in parts)
