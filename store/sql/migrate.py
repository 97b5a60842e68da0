"""Brings the schema up to date. Any number of processes may do so at once."""

import time
from pathlib import Path

import sqlalchemy as sa

import foldin.migrations
from foldin.migrations import REVISIONS
from foldin.store.errors import StoreError, UnavailableError
from foldin.store.sql.database import Database
from foldin.store.sql.leftovers import drop_leftovers
from foldin.store.sql.limits import BACKGROUND, LOCK_SECONDS, LOCKED
from foldin.store.sql.version_table import current_revision, move_version_table

ADVISORY_LOCK = int.from_bytes(b"foldin")
_TAKE_TURN = "SELECT pg_advisory_xact_lock(:lock) IS NULL", {"lock": ADVISORY_LOCK}
PATIENCE_SECONDS = BACKGROUND.lock_attempts * LOCK_SECONDS
_IN_USE = (
    "its tables cannot be migrated while another session, such as a backup, is using them. "
    "Run `foldin migrate` again when that has ended"
)


def migrate(database: Database) -> bool:
    """Whether there was anything to do."""
    if database.is_sqlite:
        _use_write_ahead_log(database)
    with database.read() as connection:
        current = current_revision(connection)
    if current == REVISIONS[-1]:
        return False
    if current and current not in REVISIONS:
        raise StoreError(f"The database has schema {current}, from a newer Foldin.")
    first = [] if database.is_sqlite else [_TAKE_TURN]
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            with database.transaction(first, BACKGROUND) as transaction:
                _upgrade(transaction.connection)
            return True
        except UnavailableError as error:
            # Each attempt waits a short while, since readers queue behind a waiting ALTER TABLE.
            if database.is_sqlite or LOCKED not in str(error):
                raise
            if time.monotonic() > deadline:
                raise UnavailableError.because(_IN_USE) from error


def _upgrade(connection: sa.Connection) -> None:
    # Imported here, since it takes a tenth of a process's start and is seldom needed.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config, folder = Config(), Path(foldin.migrations.__file__).parent
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    config.attributes["connection"] = connection
    try:
        move_version_table(connection, ScriptDirectory.from_config(config))
        if revision := current_revision(connection):
            drop_leftovers(connection, revision)
        command.upgrade(config, "head")
    except (sa.exc.ProgrammingError, sa.exc.OperationalError) as error:
        cause = str(error.orig).partition("\n")[0]
        # SQLite reports a name that is taken as it does an outage.
        if isinstance(error, sa.exc.OperationalError) and "already exists" not in cause:
            raise
        raise StoreError(f"The tables cannot be created: {cause}.") from error


def _use_write_ahead_log(database: Database) -> None:
    # When two processes make the switch together, SQLite fails one of them without waiting.
    with database.reporting_outages(), database.engine.connect() as connection:
        for attempts_left in reversed(range(100)):
            try:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except sa.exc.OperationalError:
                if not attempts_left:
                    raise
                time.sleep(0.02)
