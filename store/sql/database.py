"""Connections and transactions, alike on SQLite and PostgreSQL."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import sqlalchemy as sa

from foldin.store.errors import StoreError, UnavailableError
from foldin.store.sql.backend import Backend
from foldin.store.sql.limits import LOCKED, REQUEST, Limits
from foldin.store.sql.sqlite import Sqlite
from foldin.store.sql.sqlite_urls import parse_sqlite_url
from foldin.store.sql.statements import Rows, Statement, run_together
from foldin.store.sql.suspension import suspension_deferred

# Writers that wait for SQLite's lock poll every tenth of a second, and would miss a shorter gap.
GIVE_WAY_SECONDS = 0.11
COMMIT: Statement = "COMMIT", {}

Opening = Callable[[Limits], list[Statement]]


class Transaction(NamedTuple):
    connection: sa.Connection
    # The rows of each statement that went with BEGIN.
    found: list[Rows]
    # Statements to go with COMMIT.
    closing: list[Statement]


class Database:
    """A pool of connections, safe to share between threads."""

    def __init__(self, url: str) -> None:
        self.backend = _open_backend(url)
        self.url, self.engine = self.backend.url, self.backend.engine
        self.is_sqlite = isinstance(self.backend, Sqlite)
        self._driver_error = self.engine.dialect.loaded_dbapi.Error

    @contextmanager
    def read(self, limits: Limits = REQUEST) -> Iterator[sa.Connection]:
        """A transaction that sees one snapshot throughout, and blocks no writer."""
        with self._begun(self.backend.begin_read, (), limits) as transaction:
            yield transaction.connection

    @contextmanager
    def write(self, limits: Limits = REQUEST) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends, or undone if the block raises."""
        with self.transaction((), limits) as transaction:
            yield transaction.connection

    @contextmanager
    def transaction(self, first: Sequence[Statement], limits: Limits) -> Iterator[Transaction]:
        """`write`, with statements that share the round trips of BEGIN and of COMMIT."""
        with (
            suspension_deferred(),
            self.backend.turn_to_write(limits),
            self._begun(self.backend.begin_write, first, limits) as transaction,
        ):
            yield transaction
            run_together(transaction.connection, [*transaction.closing, COMMIT])

    def write_at_once(self, query: str, parameters: Mapping[str, Any]) -> Rows:
        """One statement that is safe to repeat. This process cannot stall while it holds locks."""
        opening, statements = self.backend.begin_write, [(query, parameters), COMMIT]
        if self.is_sqlite:
            # Alone, it commits within one call, during which Python's own lock is not needed.
            opening, statements = self.backend.before_query, statements[:1]
        with self._begun(opening, statements, REQUEST) as transaction:
            return transaction.found[0]

    def fetch(self, query: str, parameters: Mapping[str, Any], limits: Limits = REQUEST) -> Rows:
        """The rows of one query, as of the latest commit, in one round trip."""
        with self._begun(self.backend.before_query, [(query, parameters)], limits) as transaction:
            return transaction.found[0]

    def give_way(self) -> None:
        """Let other writers in between the steps of a long job. PostgreSQL queues them itself."""
        if self.is_sqlite:
            time.sleep(GIVE_WAY_SECONDS)

    @contextmanager
    def reporting_outages(self) -> Iterator[None]:
        """Turn the driver's errors into `UnavailableError`, unless they are mistakes of ours."""
        try:
            yield
        except sa.exc.TimeoutError as error:
            raise UnavailableError.because("it is overloaded") from error
        except (sa.exc.DBAPIError, self._driver_error) as error:
            original = getattr(error, "orig", error)
            if (cause := self.backend.outage(original)) is None:
                raise
            self.backend.recover(original)
            raise UnavailableError.because(cause) from error

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _begun(
        self, opening: Opening, first: Sequence[Statement], limits: Limits
    ) -> Iterator[Transaction]:
        with self.reporting_outages():
            transaction = self._begin(opening, first, limits)
            try:
                yield transaction
            finally:
                self._release(transaction.connection)

    def _begin(self, opening: Opening, first: Sequence[Statement], limits: Limits) -> Transaction:
        """The first round trip also tests the pooled connection, so it needs no ping."""
        reconnects, lock_attempts = 1, limits.lock_attempts
        while True:
            connection = self.engine.connect()
            try:
                self.backend.set_limits(connection.connection.driver_connection, limits)
                opened = opening(limits)
                found = run_together(connection, [*opened, *first])
                return Transaction(connection, found[len(opened) :], [])
            except BaseException as error:
                self._release(connection)
                if reconnects and self.backend.is_stale(error):
                    reconnects -= 1
                elif lock_attempts > 1 and self.backend.outage(error) == LOCKED:
                    lock_attempts -= 1
                else:
                    raise
                self.backend.recover(error)

    def _release(self, connection: sa.Connection) -> None:
        """Undo what is not committed. If that fails, closing the connection does it."""
        try:
            driver: Any = None if connection.invalidated else connection.connection.dbapi_connection
            if driver and driver.in_transaction:
                driver.rollback()
        except self._driver_error:
            connection.invalidate()
        except KeyboardInterrupt:
            # Closing would roll back again, fail, and put its error in the interrupt's place.
            connection.invalidate()
            raise
        finally:
            connection.close()


def _open_backend(url: str) -> Backend:
    scheme = url.partition("://")[0].partition("+")[0]
    if scheme in ("postgres", "postgresql"):
        try:
            from foldin.store.sql.postgres.backend import Postgres
        except ImportError:
            advice = "pip install 'foldin[postgres]'"
            raise StoreError(f"PostgreSQL needs its driver: {advice}") from None
        return Postgres(url)
    if scheme == "sqlite" and (parsed := parse_sqlite_url(url)):
        return Sqlite(parsed)
    raise StoreError("The database URL must be postgresql://... or sqlite:///FILE.")
