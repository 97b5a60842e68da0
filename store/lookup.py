"""The one query that starts every read: the active version, and the revisions of some ids.

It never costs a thread hop for a small request. SQLite answers in microseconds and its readers
wait for no writer, so it is asked from the event loop. PostgreSQL is asked asynchronously.
"""

import asyncio
import os
import socket
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
import orjson

from foldin.engine.types import Ints
from foldin.store.batching import Batcher
from foldin.store.database import Database
from foldin.store.errors import UnavailableError

# A request with more ids than this is looked up alone, in a thread.
SHARED_IDS = 300
POSTGRES_PATIENCE_SECONDS = 5

# The entries travel as JSON, since a driver spends more on a row than the database does.
_QUERY = "SELECT revision, catalogue_revision, version, ({}), ({}) FROM deployment, active_model"
_SQLITE_ENTRIES = """
    SELECT json_group_object(found.id, json_array(found.key, found.revision, ratings))
    FROM json_each(?) CROSS JOIN {} AS found ON found.id = value
"""
_POSTGRES_ENTRIES = """
    SELECT json_object_agg(id, ARRAY[key, revision, ratings])::text
    FROM {} WHERE id = ANY(ARRAY(SELECT json_array_elements_text(%s::json)))
"""
_SQLITE_QUERY, _POSTGRES_QUERY = (
    _QUERY.format(entries.format("users"), entries.format("items"))
    for entries in (_SQLITE_ENTRIES, _POSTGRES_ENTRIES)
)


class Head(NamedTuple):
    revision: int
    catalogue_revision: int
    version: int | None


class Entry(NamedTuple):
    key: int
    revision: int
    ratings: int


class Entries:
    """The users or items that exist, by id."""

    def __init__(self, document: str | None) -> None:
        self._numbers: dict[str, list[int]] = orjson.loads(document or "{}")

    def __contains__(self, name: object) -> bool:
        return name in self._numbers

    def get(self, name: str) -> Entry | None:
        numbers = self._numbers.get(name)
        return Entry._make(numbers) if numbers else None

    def table(self, names: Iterable[str]) -> Ints:
        """A row of `Entry`'s fields for each id. An unknown one has zeros."""
        rows = map(self._numbers.get, names, repeat((0, 0, 0)))
        return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, 3)


class Found(NamedTuple):
    """One consistent view. Unknown ids are missing from it, and other requests' may be in it."""

    head: Head
    users: Entries
    items: Entries


class Lookup:
    """Requests that arrive together, or while a query is under way, share the next query."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._link = _SqliteLink(database) if database.is_sqlite else _PostgresLink(database)
        self._batcher = Batcher(self._find_together, SHARED_IDS)

    async def find(self, users: Collection[str] = (), items: Collection[str] = ()) -> Found:
        size = len(users) + len(items)
        if size > SHARED_IDS:
            return await asyncio.to_thread(self._find_alone, users, items)
        return await self._batcher.submit((users, items), size)

    async def close(self) -> None:
        await self._batcher.finish()
        await self._link.close()

    async def _find_together(self, wanted: list[tuple[Collection[str], Collection[str]]]) -> Found:
        users, items = (set().union(*side) for side in zip(*wanted, strict=True))
        return await self._link.ask(_parameters(users, items))

    def _find_alone(self, users: Collection[str], items: Collection[str]) -> Found:
        query = _SQLITE_QUERY if self._database.is_sqlite else _POSTGRES_QUERY
        with self._database.cursor() as cursor:
            cursor.execute(query, _parameters(users, items))
            return _collect(cursor.fetchall())


class _SqliteLink:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._connection = database.engine.raw_connection()
        self._cursor = self._connection.cursor()

    async def ask(self, parameters: tuple[str, str]) -> Found:
        with self._database.reporting_outages():
            self._cursor.execute(_SQLITE_QUERY, parameters)
            return _collect(self._cursor.fetchall())

    async def close(self) -> None:
        self._connection.close()


class _PostgresLink:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._cursor: Any = None

    async def ask(self, parameters: tuple[str, str]) -> Found:
        if self._cursor is not None:
            # The server may have restarted since this connection was last used.
            with suppress(UnavailableError):
                return await self._execute(parameters)
        with self._database.reporting_outages():
            self._cursor = await self._connect()
        return await self._execute(parameters)

    async def _connect(self) -> Any:
        from psycopg import AsyncConnection

        _, options = self._database.engine.dialect.create_connect_args(self._database.url)
        connection = await AsyncConnection.connect(autocommit=True, prepare_threshold=0, **options)
        # Planning would cost more than the look-ups do, and the indexes are always the best plan.
        await connection.execute(
            "SELECT set_config('plan_cache_mode', 'force_generic_plan', false),"
            " set_config('enable_seqscan', 'off', false), set_config('jit', 'off', false)"
        )
        return connection.cursor(binary=True)

    async def _execute(self, parameters: tuple[str, str]) -> Found:
        hang_up = asyncio.get_running_loop().call_later(POSTGRES_PATIENCE_SECONDS, self._hang_up)
        try:
            with self._database.reporting_outages():
                await self._cursor.execute(_POSTGRES_QUERY, parameters)
                return _collect(await self._cursor.fetchall())
        except UnavailableError:
            await self.close()
            raise
        finally:
            hang_up.cancel()

    def _hang_up(self) -> None:
        # Cancelling the query would wait on the same silent server. A shut socket fails it at once.
        with suppress(OSError), socket.socket(fileno=os.dup(self._cursor.connection.fileno())) as s:
            s.shutdown(socket.SHUT_RDWR)

    async def close(self) -> None:
        cursor, self._cursor = self._cursor, None
        if cursor is not None:
            await cursor.connection.close()


def _parameters(users: Iterable[str], items: Iterable[str]) -> tuple[str, str]:
    return orjson.dumps(list(users)).decode(), orjson.dumps(list(items)).decode()


def _collect(rows: Sequence[Any]) -> Found:
    ((*head, users, items),) = rows
    return Found(Head._make(head), Entries(users), Entries(items))
