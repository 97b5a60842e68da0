"""Short queries from the event loop."""

import asyncio
import math
import time
from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg.waiting import Ready, Wait

from foldin.store.errors import UnavailableError
from foldin.store.sql.limits import SMALL
from foldin.store.sql.postgres.backend import KEPT_PLANS, Postgres, set_config
from foldin.store.sql.postgres.connection import Connection, SilenceError
from foldin.store.sql.statements import Rows, Statement

# These queries take milliseconds, so a server that is silent for this long counts as down.
TIMEOUT_SECONDS = 5.0
# The server gives up first. Or a query behind a lock would keep its session after we had left it.
_SETTINGS = {"statement_timeout": round(800 * TIMEOUT_SECONDS), "jit": "off"}
_SET_LOCALLY = set_config(_SETTINGS, local=True)
# One query at a time would allow 500 a second when the server is 2 ms away.
CONNECTIONS = 4


class PostgresReader:
    def __init__(self, backend: Postgres) -> None:
        self._backend = backend
        self._idle: list[Connection] = []
        self._turns = asyncio.Semaphore(CONNECTIONS)
        self._failure: tuple[float, str] = -math.inf, ""

    async def ask(self, query: str, parameters: Mapping[str, Any]) -> Rows:
        asked_at = time.monotonic()
        async with self._turns:
            # Those who queued behind a failure share it, or each would wait out its own.
            if self._failure[0] > asked_at:
                raise UnavailableError.because(self._failure[1])
            try:
                return await self._ask((query, parameters))
            except psycopg.Error as error:
                if (cause := self._backend.outage(error)) is None:
                    raise
                self._failure = time.monotonic(), cause
                raise UnavailableError.because(cause) from error

    async def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    async def _ask(self, statement: Statement) -> Rows:
        while self._idle and not self._backend.trusts(self._idle[-1]):
            self._idle.pop().close()
        if self._idle:
            try:
                return await self._run(self._idle.pop(), statement)
            except psycopg.Error as error:
                # The server may have restarted, or moved, since this connection was last used.
                if not (isinstance(error, SilenceError) or self._backend.is_stale(error)):
                    raise
                self._backend.distrust_connections()
        return await self._run(await self._connect(), statement)

    async def _connect(self) -> Connection:
        opening = asyncio.get_running_loop().run_in_executor(None, self._open)
        try:
            return await asyncio.shield(opening)
        except asyncio.CancelledError:
            await asyncio.wait([opening])
            if not opening.exception():
                opening.result().close()
            raise

    def _open(self) -> Connection:
        connection = self._backend.connect()
        if connection.is_direct:
            settings = KEPT_PLANS | _SETTINGS
            connection.run_together([(set_config(settings, local=False), {})])
        connection.limits = SMALL
        return connection

    async def _run(self, connection: Connection, statement: Statement) -> Rows:
        # A pooler may lend another session each time.
        first: list[Statement] = [] if connection.is_direct else [(_SET_LOCALLY, {})]
        exchange = connection.exchange([*first, statement])
        try:
            awaited = next(exchange)
            while True:
                await _until_ready(connection.pgconn.socket, awaited)
                awaited = exchange.send(Ready.RW)
        except StopIteration as end:
            rows: Rows = end.value[-1]
            return rows
        finally:
            connection.close_if_interrupted()
            self._idle.append(connection)


async def _until_ready(socket: int, awaited: Wait) -> None:
    loop = asyncio.get_running_loop()
    ready: asyncio.Future[bool] = loop.create_future()

    def wake(in_time: bool) -> None:
        if not ready.done():
            ready.set_result(in_time)

    # A loop that was held up must look at the socket once more before it gives up.
    timer = loop.call_later(TIMEOUT_SECONDS, loop.call_later, 0.05, wake, False)
    loop.add_reader(socket, wake, True)
    if awaited == Wait.RW:
        loop.add_writer(socket, wake, True)
    try:
        if not await ready:
            raise SilenceError
    finally:
        timer.cancel()
        loop.remove_reader(socket)
        if awaited == Wait.RW:
            loop.remove_writer(socket)
