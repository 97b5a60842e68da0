"""Brings the schema up to date. Any number of processes may do so at once."""

import time
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

import foldin.migrations
from foldin.store.errors import StoreError
from foldin.store.sql.database import Database

ADVISORY_LOCK = int.from_bytes(b"foldin")


def migrate(database: Database) -> bool:
    """Whether there was anything to do."""
    config = Config()
    folder = Path(foldin.migrations.__file__).parent
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    if database.is_sqlite:
        _use_write_ahead_log(database)
    with database.read() as connection:
        if _is_current(connection, ScriptDirectory.from_config(config)):
            return False
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(ADVISORY_LOCK)))
        config.attributes["connection"] = connection
        _upgrade(config)
    return True


def _upgrade(config: Config) -> None:
    try:
        command.upgrade(config, "head")
    except sa.exc.ProgrammingError as error:
        cause = str(error.orig).partition("\n")[0]
        raise StoreError(f"The tables cannot be created: {cause}.") from error


def _is_current(connection: sa.Connection, scripts: ScriptDirectory) -> bool:
    current = MigrationContext.configure(connection).get_current_revision()
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise StoreError(
            f"The database has schema {current}, from a newer Foldin or from another program."
        )
    return current == scripts.get_current_head()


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
