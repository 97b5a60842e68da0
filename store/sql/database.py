"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine.interfaces import DBAPICursor

from foldin.store.errors import StoreError, UnavailableError
from foldin.store.sql.statements import for_driver

# Long enough to outlast a large import, which is the only long writer.
LOCK_WAIT_SECONDS = 120
# Writers that wait for SQLite's lock poll every tenth of a second, and would miss a shorter gap.
GIVE_WAY_SECONDS = 0.11
# A server that vanished without closing its sockets is noticed within seconds.
POSTGRES_DEFAULTS = {
    "application_name": "foldin",
    "client_encoding": "utf8",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
SQLITE_PRAGMAS = (
    "synchronous = FULL",
    "foreign_keys = ON",
    f"journal_size_limit = {64 * 2**20}",
    # In pages of 4 kB. A batch of events changes more than the default of 1,000, so each commit
    # would copy its pages from the log to the file.
    "wal_autocheckpoint = 8000",
    # In kB. The pages of such a batch must fit, or they are written to the log several times.
    "cache_size = -16000",
)
SQLITE_OUTAGES = {
    sqlite3.SQLITE_BUSY: "another writer has held it for too long",
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
    sqlite3.SQLITE_CANTOPEN: "its file cannot be opened",
    sqlite3.SQLITE_READONLY: "its file is read-only",
    sqlite3.SQLITE_CORRUPT: "its file is damaged",
    sqlite3.SQLITE_NOTADB: "its file is not a SQLite database",
}


class Database:
    """A pool of connections, safe to share between threads."""

    def __init__(self, url: str) -> None:
        self.url = _parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgres_engine(self.url)
        # SQLite's own waiting is by polling, which starves some threads under load.
        self._turn: AbstractContextManager[Any] = (
            threading.Lock() if self.is_sqlite else nullcontext()
        )

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A transaction that sees one snapshot throughout, and blocks no writer."""
        with self.reporting_outages(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends, or undone if the block raises."""
        with self._turn, self.reporting_outages(), self.engine.begin() as connection:
            if self.is_sqlite:
                # A reader that turns writer would fail at once instead of waiting.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def cursor(self) -> Iterator[DBAPICursor]:
        """The driver's own cursor, for reads that cannot afford SQLAlchemy's overhead.

        Each statement sees the latest commit.
        """
        with self.reporting_outages(), closing(self.engine.raw_connection()) as connection:
            yield connection.cursor()

    def fetch(self, query: str, parameters: Mapping[str, Any]) -> Sequence[Any]:
        """The rows of one statement, whose parameters are written `:name`."""
        with self.cursor() as cursor:
            cursor.execute(for_driver(query, self.is_sqlite), parameters)
            return cursor.fetchall()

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
            raise UnavailableError("The database is unavailable: it is overloaded.") from error
        except (sa.exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            cause = self._outage(getattr(error, "orig", error))
            if cause is None:
                raise
            raise UnavailableError(f"The database is unavailable: {cause}.") from error

    def close(self) -> None:
        self.engine.dispose()

    def _outage(self, error: Exception) -> str | None:
        if self.is_sqlite:
            return SQLITE_OUTAGES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        driver = self.engine.dialect.loaded_dbapi
        standby = getattr(error, "sqlstate", None) == "25006"
        if not standby and not isinstance(error, driver.OperationalError | driver.InterfaceError):
            return None
        # The part before the last colon names the host, which is no business of a client's.
        return str(error).partition("\n")[0].rpartition(": ")[2].strip(" .")


def _parse_url(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise StoreError("The database URL cannot be read as a URL.") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**POSTGRES_DEFAULTS, **url.query})
    if backend == "sqlite" and url.database and url.database != ":memory:":
        return url.set(drivername="sqlite")
    raise StoreError("The database URL must be postgresql://... or sqlite:///FILE.")


def _postgres_engine(url: sa.URL) -> sa.Engine:
    try:
        return sa.create_engine(
            url, pool_size=8, max_overflow=8, pool_pre_ping=True, hide_parameters=True
        )
    except ImportError:
        raise StoreError("PostgreSQL needs its driver: pip install 'foldin[postgres]'") from None


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    Path(url.database or "").parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    engine = sa.create_engine(
        url,
        connect_args={"timeout": LOCK_WAIT_SECONDS, "isolation_level": None},
        pool_size=8,
        max_overflow=-1,
        # A connection's cache survives only its own writes, so the same one should write again.
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in SQLITE_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        # SQLite's own knows only ASCII.
        connection.create_function("lower", 1, lambda text: text and text.lower())

    return engine
