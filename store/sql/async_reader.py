"""A connection for short queries from the event loop, where a thread hop would cost more.

SQLite answers in microseconds and its readers wait for no writer, so it is simply asked.
PostgreSQL is asked asynchronously. Each query sees the latest commit.
"""

import asyncio
import math
import os
import socket
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from foldin.store.errors import UnavailableError
from foldin.store.sql.database import Database

# These queries take milliseconds, so a server that is silent for this long counts as down.
POSTGRES_TIMEOUT_SECONDS = 5

Parameters = Sequence[Any] | Mapping[str, Any]


class AsyncReader(Protocol):
    async def ask(self, query: str, parameters: Parameters) -> Sequence[Any]: ...

    async def close(self) -> None: ...


def open_async_reader(database: Database) -> AsyncReader:
    return _SqliteReader(database) if database.is_sqlite else _PostgresReader(database)


class _SqliteReader:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._connection = database.engine.raw_connection()
        self._cursor = self._connection.cursor()

    async def ask(self, query: str, parameters: Parameters) -> Sequence[Any]:
        with self._database.reporting_outages():
            self._cursor.execute(query, parameters)
            return self._cursor.fetchall()

    async def close(self) -> None:
        self._connection.close()


class _PostgresReader:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._cursor: Any = None
        self._turn = asyncio.Lock()
        self._failure: tuple[float, str] = -math.inf, ""

    async def ask(self, query: str, parameters: Parameters) -> Sequence[Any]:
        asked_at = time.monotonic()
        async with self._turn:
            # Those who queued behind a failure share it, or each would wait out its own.
            if self._failure[0] > asked_at:
                raise UnavailableError(self._failure[1])
            try:
                return await self._ask(query, parameters)
            except UnavailableError as error:
                self._failure = time.monotonic(), str(error)
                raise

    async def _ask(self, query: str, parameters: Parameters) -> Sequence[Any]:
        if self._cursor is not None:
            # The server may have restarted since this connection was last used.
            with suppress(UnavailableError):
                return await self._execute(query, parameters)
        with self._database.reporting_outages():
            self._cursor = await self._connect()
        return await self._execute(query, parameters)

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

    async def _execute(self, query: str, parameters: Parameters) -> Sequence[Any]:
        hang_up = asyncio.get_running_loop().call_later(POSTGRES_TIMEOUT_SECONDS, self._hang_up)
        try:
            with self._database.reporting_outages():
                await self._cursor.execute(query, parameters)
                rows: Sequence[Any] = await self._cursor.fetchall()
                return rows
        except (UnavailableError, asyncio.CancelledError):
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
