"""Users' events and ratings in time order, cached by revision as states are."""

import asyncio
import struct

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions
from foldin.engine.types import Ints
from foldin.store.cache import LocalCache
from foldin.store.records.lookup import Entry
from foldin.store.records.timeline import (
    ask_timeline,
    read_event_items,
    read_timeline,
)
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database

# Up to this many rows take about a millisecond to read, and a thread would only add to that.
INLINE_ROWS = 1000
# Room for about 800,000 rows.
CACHE_BYTES = 32 * 2**20
# A cached timeline is its two revisions, and then its columns, the narrow one last.
_REVISIONS = struct.Struct("2q")
_COLUMNS = {
    "users": np.int64,
    "items": np.int64,
    "times": np.float64,
    "values": np.float64,
    "arrivals": np.int64,
    "types": np.int8,
}
_ROW_BYTES = sum(np.dtype(kind).itemsize for kind in _COLUMNS.values())


class Timelines:
    """It holds keys, and depends on no model. The arrays that it returns must not be changed."""

    def __init__(self, database: Database, reader: AsyncReader) -> None:
        self._database, self._reader = database, reader
        self._cache = LocalCache(CACHE_BYTES)

    async def of(self, user: Entry | None) -> Interactions:
        """The user's ratings and latest events, oldest first."""
        if user is None or not (user.ratings or user.events):
            return Interactions.empty()
        name = f"timeline:{user.key}"
        cached = self._cache.get(name, b"")
        if cached.startswith(_REVISIONS.pack(user.revision, user.event_revision)):
            return _decode(cached)
        if user.ratings + user.events <= INLINE_ROWS:
            found = await ask_timeline(self._database, self._reader, user.key)
        else:
            found = await asyncio.to_thread(read_timeline, self._database, user.key)
        columns = b"".join(getattr(found.rows, column).tobytes() for column in _COLUMNS)
        self._cache.put(name, _REVISIONS.pack(found.revision, found.event_revision) + columns)
        return found.rows

    async def event_items(self, user: Entry | None) -> Ints:
        """The keys, ascending, of all items that the user has an event on, however old."""
        if user is None or user.events <= LATEST_EVENTS:
            rows = await self.of(user)
            return np.unique(rows.items[rows.types != RATING])
        name, stamp = f"items:{user.key}", user.event_revision.to_bytes(8)
        if not (value := self._cache.get(name, b"")).startswith(stamp):
            keys = await asyncio.to_thread(read_event_items, self._database, user)
            self._cache.put(name, value := stamp + keys.tobytes())
        return np.frombuffer(value, np.int64, offset=len(stamp))

    def forget(self, key: int) -> None:
        for kind in ("timeline", "items"):
            self._cache.pop(f"{kind}:{key}", None)


def _decode(value: bytes) -> Interactions:
    size, offset, columns = (len(value) - _REVISIONS.size) // _ROW_BYTES, _REVISIONS.size, {}
    for name, kind in _COLUMNS.items():
        columns[name] = np.frombuffer(value, kind, size, offset)
        offset += columns[name].nbytes
    return Interactions._make(columns[name] for name in Interactions._fields)
