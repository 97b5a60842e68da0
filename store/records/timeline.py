"""Reads of one user's or one item's latest events.

A user's events of ignored types are left out, or they could crowd out all the others. Only those
make a read cost more than its limit of rows, since they must be passed over.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions
from foldin.engine.types import Ints
from foldin.store.records.lookup import Entry
from foldin.store.records.type_roles import IS_HEEDED
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database
from foldin.store.sql.number_tables import packing, unpacked

# Ratings are stored without an order of arrival. This plus the item's key stands in for it, which
# puts them after the events of the same instant. The sum is still exact as a float.
RATING_ARRIVALS = 2**52

_ROWS = f"""
    SELECT item_key, {RATING} AS type, time, value, item_key + {RATING_ARRIVALS} AS arrival
    FROM ratings WHERE user_key = :key
    UNION ALL
    SELECT * FROM (
        SELECT item_key, type, time, value, arrival FROM events
        WHERE user_key = :key AND {IS_HEEDED}
        ORDER BY time DESC, arrival DESC LIMIT :latest) AS latest"""
_INTEGERS, _REALS = ("item_key", "type", "arrival"), ("time", "value")
# By whether it is for SQLite.
_TIMELINE = {
    sqlite: f"""
        SELECT revision, event_revision,
            (SELECT {packing(sqlite, _INTEGERS, _REALS)} FROM ({_ROWS}) AS own)
        FROM users WHERE key = :key"""
    for sqlite in (True, False)
}
_SCAN_EVENTS = f"SELECT DISTINCT item_key FROM events WHERE user_key = :key AND {IS_HEEDED}"
_PROBE_CATALOGUE = f"""
    SELECT key FROM items WHERE events > 0 AND (
        SELECT user_key FROM events WHERE item_key = items.key AND user_key = :key AND {IS_HEEDED}
        ORDER BY type LIMIT 1) IS NOT NULL
"""
# A skip scan: each step jumps in the index to the item's next user.
_USERS_OF_ITEM = """
    WITH RECURSIVE found(key, place) AS (
        SELECT CAST(0 AS BIGINT), 0
        UNION ALL
        SELECT (
            SELECT user_key FROM events WHERE item_key = :key AND user_key > found.key
            ORDER BY item_key, user_key LIMIT 1), place + 1
        FROM found WHERE key IS NOT NULL AND place < :most)
    SELECT key FROM found WHERE key > 0
    UNION SELECT * FROM (SELECT user_key FROM ratings WHERE item_key = :key LIMIT :most) AS raters
"""


class Timeline(NamedTuple):
    """A user's ratings and latest events by key, oldest first, as of the two revisions."""

    revision: int
    event_revision: int
    rows: Interactions


async def ask_timeline(database: Database, reader: AsyncReader, key: int) -> Timeline:
    """From the event loop."""
    query = _TIMELINE[database.is_sqlite]
    return _timeline(key, await reader.ask(query, {"key": key, "latest": LATEST_EVENTS}))


def read_timeline(database: Database, key: int) -> Timeline:
    query = _TIMELINE[database.is_sqlite]
    return _timeline(key, database.fetch(query, {"key": key, "latest": LATEST_EVENTS}))


def read_event_items(database: Database, user: Entry) -> Ints:
    """The keys, ascending, of all items that the user has an event on.

    It reads the user's events or asks once for each item, whichever are fewer.
    """
    ((catalogue,),) = database.fetch("SELECT coalesce(max(key), 0) FROM items", {})
    query = _SCAN_EVENTS if user.events <= catalogue else _PROBE_CATALOGUE
    return _keys(database.fetch(query, {"key": user.key}))


def read_item_users(database: Database, key: int, most: int) -> Ints:
    """The keys, ascending, of up to `most` users with an event on it and as many with a rating."""
    return _keys(database.fetch(_USERS_OF_ITEM, {"key": key, "most": most}))


def _keys(rows: Sequence[Any]) -> Ints:
    return np.sort(np.fromiter(chain.from_iterable(rows), np.int64, len(rows)))


def _timeline(key: int, rows: Sequence[Any]) -> Timeline:
    """A deleted key has no rows, and gets an empty timeline."""
    revision, event_revision, packed = rows[0] if rows else (0, 0, None)
    items, types, arrivals, times, values = unpacked(packed, len(_INTEGERS) + len(_REALS))
    keys = np.full(len(items), key), items.astype(np.int64)
    found = Interactions(*keys, types.astype(np.int8), times, values, arrivals.astype(np.int64))
    return Timeline(revision, event_revision, found.in_time_order())
