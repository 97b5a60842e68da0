"""Streams every stored rating out, from one snapshot."""

from collections.abc import Generator
from typing import Any

import sqlalchemy as sa

from foldin.store.sql.database import Database
from foldin.store.sql.schema import items, ratings, users
from foldin.store.transfer.files.options import ExportFormat
from foldin.store.transfer.files.report import Progress, no_progress
from foldin.store.transfer.files.writing import write_ratings
from foldin.store.transfer.imports.journal import finish_imports

_BATCH = 10_000  # rows held in memory at a time
# Ordered by ids, so that the same ratings give the same file from any database.
_ALL = (
    sa.select(users.c.id, items.c.id, ratings.c.value, ratings.c.time)
    .join_from(users, ratings, users.c.key == ratings.c.user_key)
    .join(items, items.c.key == ratings.c.item_key)
    .order_by(users.c.id, items.c.id)
)


def export_ratings(
    database: Database, form: ExportFormat, progress: Progress = no_progress
) -> Generator[bytes]:
    finish_imports(database)
    with database.read() as connection:
        total = int(connection.scalar(sa.select(sa.func.sum(items.c.ratings))) or 1)
        with connection.execute(_ALL, execution_options={"yield_per": _BATCH}) as result:
            batches: Any = result.partitions(_BATCH)
            for number, piece in enumerate(write_ratings(batches, form), 1):
                yield piece
                progress(min(number * _BATCH / total, 1), "Writing")
