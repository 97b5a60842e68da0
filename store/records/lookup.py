"""The one query that starts every read: the active version, and the revisions of some ids."""

import asyncio
import struct
from collections.abc import Collection, Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import orjson

from foldin.engine.types import Ints
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.batching import Batcher
from foldin.store.sql.database import Database
from foldin.store.sql.statements import json_text

# A request with more ids than this is looked up alone, in a thread.
SHARED_IDS = 300

# The entries travel as JSON, since a driver spends more on a row than the database does. Each is
# six 64-bit numbers in one hexadecimal string, so that a batch becomes an array in one step.
_ENTRY = struct.Struct(">6q")
_QUERY = """
    SELECT revision, catalogue_revision, version, changes, shelves_revision, ({}), ({})
    FROM deployment, active_model
"""
_SQLITE_ENTRIES = """
    SELECT json_group_object(
        found.id, printf('%016x%016x%016x%016x%016x%016x',
            found.key, found.revision, ratings, found.events, event_revision, {1}))
    FROM json_each(:{0}) CROSS JOIN {0} AS found ON found.id = value
"""
_POSTGRES_ENTRIES = """
    SELECT json_object_agg(
        id, encode(int8send(key) || int8send(revision) || int8send(ratings)
            || int8send(events) || int8send(event_revision) || int8send({1}), 'hex'))::text
    FROM {0} WHERE id = ANY(ARRAY(SELECT json_array_elements_text(:{0}::json)))
"""
_SQLITE_QUERY, _POSTGRES_QUERY = (
    _QUERY.format(entries.format("users", "CAST(0 AS bigint)"), entries.format("items", "edited"))
    for entries in (_SQLITE_ENTRIES, _POSTGRES_ENTRIES)
)


class Head(NamedTuple):
    revision: int
    catalogue_revision: int
    version: int | None
    # Moves when any rating does, and not with events.
    rating_changes: int
    shelves_revision: int = 0


class Entry(NamedTuple):
    """A user or an item. Its ratings and its events each have a count and a revision."""

    key: int
    revision: int
    ratings: int
    events: int = 0
    event_revision: int = 0
    # The last revision that changed an item's fields.
    edited: int = 0


class Entries:
    """The users or items that exist, by id."""

    def __init__(self, document: str | None) -> None:
        self._numbers: dict[str, str] = orjson.loads(document or "{}")

    def __contains__(self, name: object) -> bool:
        return name in self._numbers

    def get(self, name: str) -> Entry | None:
        numbers = self._numbers.get(name)
        return Entry._make(_ENTRY.unpack(bytes.fromhex(numbers))) if numbers else None

    def table(self, names: Iterable[str]) -> Ints:
        """A row of `Entry`'s fields for each id. An unknown one has zeros."""
        digits = "".join(map(self._numbers.get, names, repeat("00" * _ENTRY.size)))
        return (
            np.frombuffer(bytes.fromhex(digits), ">i8")
            .astype(np.int64)
            .reshape(-1, len(Entry._fields))
        )


class Found(NamedTuple):
    """One consistent view. Unknown ids are missing from it, and other requests' may be in it."""

    head: Head
    users: Entries
    items: Entries


class Lookup:
    """Requests that arrive together, or while a query is under way, share the next query."""

    def __init__(self, database: Database, reader: AsyncReader) -> None:
        self._database, self._reader = database, reader
        self._query = _SQLITE_QUERY if database.is_sqlite else _POSTGRES_QUERY
        self._batcher = Batcher(self._find_together, SHARED_IDS)

    async def find(self, users: Collection[str] = (), items: Collection[str] = ()) -> Found:
        size = len(users) + len(items)
        if size > SHARED_IDS:
            return await asyncio.to_thread(self._find_alone, set(users), set(items))
        return await self._batcher.submit((users, items), size)

    async def finish(self) -> None:
        await self._batcher.finish()

    async def _find_together(self, wanted: list[tuple[Collection[str], Collection[str]]]) -> Found:
        users, items = (set().union(*side) for side in zip(*wanted, strict=True))
        return _collect(await self._reader.ask(self._query, _parameters(users, items)))

    def _find_alone(self, users: Collection[str], items: Collection[str]) -> Found:
        return _collect(self._database.fetch(self._query, _parameters(users, items)))


def _parameters(users: Iterable[str], items: Iterable[str]) -> dict[str, str]:
    return {"users": json_text(list(users)), "items": json_text(list(items))}


def _collect(rows: Sequence[Any]) -> Found:
    ((*head, users, items),) = rows
    return Found(Head._make(head), Entries(users), Entries(items))
