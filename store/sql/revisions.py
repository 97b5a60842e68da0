"""The one clock that orders every change to ratings and items.

A writer holds the lock on the deployment's row until it commits. So writers cannot deadlock, and
revisions become visible in order, which a PostgreSQL sequence would not promise. A snapshot that
sees revision r has seen every change up to r and no later one.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import sqlalchemy as sa

from foldin.store.sql.database import Database
from foldin.store.sql.schema import deployment


@dataclass
class Change:
    """A transaction on ratings or items. The writer notes here what it did."""

    connection: sa.Connection
    revision: int
    ratings: int = 0
    catalogue: bool = False


@contextmanager
def write_transaction(database: Database) -> Iterator[Change]:
    with database.write() as connection:
        last = connection.execute(sa.select(deployment.c.revision).with_for_update()).scalar_one()
        # Microseconds, so that a restored backup never repeats a revision that a cache has seen.
        change = Change(connection, max(last + 1, time.time_ns() // 1000))
        yield change
        if change.ratings or change.catalogue:
            connection.execute(_record(change))


def _record(change: Change) -> sa.Update:
    update = deployment.update().values(
        revision=change.revision, changes=deployment.c.changes + change.ratings
    )
    return update.values(catalogue_revision=change.revision) if change.catalogue else update
