"""A log's (user, item) pairs, in the forms that training counts them in."""

from collections.abc import Callable

import numpy as np

from foldin.engine.data.events import RATING, Interactions, LogShard
from foldin.engine.data.shards import Rows, Shard
from foldin.engine.ranking.arrays.sparse_rows import run_starts
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.types import Floats, Ints, Mask


def distinct_pairs(shard: LogShard, values: Callable[[Interactions], Floats]) -> Shard:
    """Each (user, item) once. A rating's value overrules the pair's events."""
    rows, keys = shard.rows, _pair_keys(shard)
    order = _firsts(2 * keys + (rows.types != RATING))
    kept = order[np.diff(keys[order], prepend=-1) > 0]
    starts = rows.users[kept].searchsorted(shard.first_user + np.arange(shard.n_users + 1))
    entries = Rows(starts, rows.items[kept].astype(np.int32), values(rows)[kept])
    return Shard(shard.first_user, shard.n_items, entries)


def first_picks(shard: LogShard, feedback: Feedback) -> LogShard:
    """So that a user who goes back and forth between two items counts once."""
    first = _mask(_firsts(_pair_keys(shard)), shard.rows.size)
    return shard.where(first & (feedback.grades(shard.rows) > 0))


def latest_picks(shard: LogShard, feedback: Feedback) -> LogShard:
    """So that no one user can make a trend."""
    keys, size = 2 * _pair_keys(shard) + feedback.is_goal(shard.rows), shard.rows.size
    latest = _mask(size - 1 - _firsts(keys[::-1]), size)
    return shard.where(latest & (feedback.grades(shard.rows) > 0))


def count_buyers(shard: LogShard, types: tuple[int, ...]) -> tuple[Ints]:
    """Per item, how many users had an event of these types on it."""
    sold = shard.where(np.isin(shard.rows.types, types))
    return (np.bincount(sold.rows.items[_firsts(_pair_keys(sold))], minlength=shard.n_items),)


def count_returns(shard: LogShard) -> tuple[Ints]:
    """Per item, how many users had events on it at two different times."""
    rows = shard.where(shard.rows.types != RATING)
    keys, times = _pair_keys(rows), rows.rows.times
    first, last = _firsts(keys), len(keys) - 1 - _firsts(keys[::-1])
    returned = first[(first != last) & (times[first] != times[last])]
    return (np.bincount(rows.rows.items[returned], minlength=shard.n_items),)


def _pair_keys(shard: LogShard) -> Ints:
    return shard.rows.users.astype(np.int64) * shard.n_items + shard.rows.items


def _firsts(keys: Ints) -> Ints:
    """The first row with each key, in the order of the keys."""
    # `np.unique` would hold several more copies of the keys.
    order = np.argsort(keys, kind="stable")
    firsts: Ints = order[run_starts(keys[order])]
    return firsts


def _mask(rows: Ints, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[rows] = True
    return mask
