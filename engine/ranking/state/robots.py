"""Finds the accounts of a log that do not behave as its people do."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import RATING, LogShard
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.ranking.arrays.sparse_rows import run_starts
from foldin.engine.ranking.state.accounts import ROBOT_FACTOR, ROBOT_PICKS, Habits
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.types import Floats, Ints, Mask

DAY_SECONDS = 86_400
LEAST_BUSY_DAY = 3
# A stranger counts for at most this much, so that one alone is no trend.
MOST_FIRST_WORTH = 0.5
# Both are added in favour of the strangers, so that a few of them, or a site on which all items are
# about as popular, prove nothing.
TRUSTED_STRANGERS, TRUSTED_LEAD = 100, 0.05
# Strangers are doubted once they behave less like people than this.
LEAST_LIKENESS = 0.5


class Screening(NamedTuple):
    # (users,): how many items each had on their busiest day, and whether that makes them a robot.
    # Nobody who has bought or rated is one.
    peaks: Ints
    robots: Mask
    # How many accounts have a single event, which is no sale; and from 0 to 1, how far their picks
    # are like other people's, and not spread evenly over the items.
    strangers: int
    likeness: float
    busy_day: float

    @property
    def trust(self) -> float:
        """From 0 to 1: the share of the strangers to believe."""
        return min(self.likeness / LEAST_LIKENESS, 1) ** 2

    @property
    def habits(self) -> Habits:
        return Habits(MOST_FIRST_WORTH * max(self.likeness, 0.1), self.busy_day)


def screen(log: Shards, kinds: EventKinds) -> Screening:
    """`log` is shards of `LogShard`."""
    *by_user, of_strangers, of_others = log.reduce(_measure, kinds)
    peaks, sizes, committed = (part.array for part in by_user)
    usual = peaks[sizes > 1]
    busy_day = max(
        float(np.quantile(usual, 0.9, method="lower")) if len(usual) else 0, LEAST_BUSY_DAY
    )
    return Screening(
        peaks=peaks,
        robots=~committed & (peaks >= max(ROBOT_PICKS, ROBOT_FACTOR * busy_day)),
        strangers=int(of_strangers.sum()),
        likeness=_likeness(of_strangers, of_others),
        busy_day=busy_day,
    )


def are_strangers(shard: LogShard, kinds: EventKinds) -> Mask:
    """(rows,)"""
    sizes, rows = np.diff(shard.starts), shard.rows
    return np.asarray((sizes == 1).repeat(sizes) & (rows.types != RATING) & ~kinds.are_sales(rows))


def _measure(shard: LogShard, kinds: EventKinds) -> tuple[Stacked, Stacked, Stacked, Ints, Ints]:
    rows = shard.rows
    owners, days = rows.users - shard.first_user, rows.times // DAY_SECONDS
    # An undated row is a day of its own.
    begins = run_starts(owners) | run_starts(days)
    keys = np.sort((begins.cumsum() - 1) * shard.n_items + rows.items)
    peaks = np.zeros(shard.n_users, np.int32)
    per_day = np.bincount(keys[run_starts(keys)] // shard.n_items).astype(np.int32)
    np.maximum.at(peaks, owners[begins], per_day)
    commits = kinds.are_sales(rows) | (rows.types == RATING)
    committed = np.bincount(owners[commits], minlength=shard.n_users) > 0
    alone = are_strangers(shard, kinds)
    counts = (np.bincount(rows.items[it], minlength=shard.n_items) for it in (alone, ~alone))
    return (
        Stacked(peaks),
        Stacked(np.diff(shard.starts)),
        Stacked(committed),
        next(counts),
        next(counts),
    )


def _likeness(of_strangers: Ints, of_others: Ints) -> float:
    """A moment estimate of the share of people in a mixture of people and an even spread.

    Both are (items,) counts. The moment is the log of how many *other* rows a picked item has.
    """
    every = of_strangers + of_others
    if not (of_strangers.any() and of_others.any()):
        return 1
    fame: Floats = np.log(np.maximum(every, 1))
    even = fame[every > 0].mean()
    theirs, usual = (own @ fame / own.sum() - even for own in (of_strangers, of_others))
    share = np.clip((theirs + TRUSTED_LEAD) / (max(usual, 0) + TRUSTED_LEAD), 0, 1)
    count = of_strangers.sum()
    return float((count * share + TRUSTED_STRANGERS) / (count + TRUSTED_STRANGERS))
