"""Users' histories, which the service reads from SQL and a library model carries with it."""

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions, Log
from foldin.engine.types import Ints


def kept_histories(log: Log) -> Interactions:
    """What lists read, and one older event of each (user, item) so that `repeats` is exact."""
    rows = log.rows.in_user_order()
    if np.bincount(rows.users[rows.types != RATING]).max(initial=0) <= LATEST_EVENTS:
        return rows
    ends = np.bincount(rows.users).cumsum()[rows.users]
    old = np.flatnonzero(_later_events(rows, ends) >= LATEST_EVENTS)
    old = old[rows.types[old] != RATING]
    pairs = rows.users[old].astype(np.int64) * len(log.item_ids) + rows.items[old]
    kept = np.ones(rows.size, bool)
    kept[np.delete(old, np.unique(pairs, return_index=True)[1])] = False
    return rows.take(kept)


def latest(history: Interactions) -> Interactions:
    """What lists read of one user's history: the ratings, and the latest LATEST_EVENTS events."""
    if history.size <= LATEST_EVENTS:
        return history
    later = _later_events(history, np.full(history.size, history.size))
    return history.take((later < LATEST_EVENTS) | (history.types == RATING))


def _later_events(rows: Interactions, ends: Ints) -> Ints:
    """(rows,): how many events follow each row, before the end of its user's rows."""
    so_far = np.cumsum(rows.types != RATING)
    later: Ints = so_far[ends - 1] - so_far
    return later
