"""Makes a large import all or nothing, without one long transaction.

A long one would hold the write lock, and shut out the service's own writes, for a minute. So
one short transaction commits the whole import as compressed chunks, and each chunk is then
stored and deleted in a transaction of its own. If the importer dies before that commit,
nothing happened. If it dies after it, `finish_imports` stores the rest.
"""

import time
from collections.abc import Callable, Iterable, Sequence

import sqlalchemy as sa

from foldin.store.records.events import register_types
from foldin.store.records.exclusions import Exclusion, take_exclusions
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.revisions import Change, locked, write_transaction
from foldin.store.sql.schema import import_chunks
from foldin.store.transfer.files.options import Kind

# A live importer stores a chunk far more often than this.
ABANDONED_AFTER_SECONDS = 5.0
# So much work between pauses bounds other writers' wait, and makes an import a fifth longer.
_WORK_SECONDS = 0.5


def store_now(database: Database, kind: Kind, chunk: bytes) -> int:
    """An import of one chunk needs no journal. Returns how much changed."""
    with write_transaction(database, BACKGROUND) as change:
        return _store(change, kind, chunk)


def commit_chunks(
    database: Database, kind: Kind, chunks: Iterable[bytes], event_types: Sequence[str]
) -> list[int]:
    """The point of no return. It reserves the event types too. Returns the chunks' ids."""
    insert = import_chunks.insert().returning(import_chunks.c.id)
    with database.write(BACKGROUND) as connection:
        ids = [
            connection.execute(insert, {"kind": kind, "data": data}).scalar_one() for data in chunks
        ]
        # Locked only now, so that PostgreSQL's other writers do not wait for the copying.
        with locked(connection) as change:
            register_types(change, event_types)
    return ids


def store_chunks(
    database: Database, ids: Sequence[int], progress: Callable[[float], None]
) -> int | None:
    """Returns how much changed, or None if another process stored some of them."""
    counts, throttle = [], _Throttle(database)
    for chunk_id in ids:
        counts.append(_store_committed(database, chunk_id))
        progress(len(counts) / len(ids))
        throttle.pause_if_due()
    return None if None in counts else sum(filter(None, counts))


def finish_imports(database: Database) -> None:
    """Return once no import is part stored: wait for a live one, and complete a dead one."""
    throttle, stalled_at, since = _Throttle(database), None, 0.0
    while (first := _first_pending(database)) is not None:
        if first != stalled_at:
            stalled_at, since = first, time.monotonic()
        if time.monotonic() - since < ABANDONED_AFTER_SECONDS:
            time.sleep(0.1)
        elif _store_committed(database, first) is not None:
            stalled_at = first + 1  # any other id means that its importer is back at work
            throttle.pause_if_due()


def _first_pending(database: Database) -> int | None:
    with database.read() as connection:
        first: int | None = connection.scalar(sa.select(sa.func.min(import_chunks.c.id)))
    return first


def _store_committed(database: Database, chunk_id: int) -> int | None:
    delete = import_chunks.delete().where(import_chunks.c.id == chunk_id)
    with write_transaction(database, BACKGROUND) as change:
        row = change.connection.execute(delete.returning(import_chunks)).first()
        if row is None:
            return None
        exclusions = take_exclusions(change.connection, chunk_id, row.kind)
        return _store(change, row.kind, row.data, exclusions)


def _store(change: Change, kind: Kind, chunk: bytes, exclusions: Sequence[Exclusion] = ()) -> int:
    # Imported here, since most callers only ever find the journal empty.
    from foldin.store.transfer.imports import arrow_chunks, event_chunks, item_chunks, rating_chunks

    stores = {
        "ratings": rating_chunks.store,
        "events": event_chunks.store,
        "items": item_chunks.store,
    }
    without = item_chunks.without if kind == "items" else arrow_chunks.without
    rest = without(chunk, exclusions) if exclusions else chunk
    return 0 if rest is None else stores[kind](change, rest)


class _Throttle:
    """Pauses between chunks, since SQLite does not queue the writers that wait for its lock."""

    def __init__(self, database: Database) -> None:
        self._database, self._rested = database, time.monotonic()

    def pause_if_due(self) -> None:
        if time.monotonic() - self._rested > _WORK_SECONDS:
            self._database.give_way()
            self._rested = time.monotonic()
