"""Streams every stored rating, event or item out, from one snapshot.

No order depends on keys, so the same data gives the same file from any database.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Any

import sqlalchemy as sa

from foldin.store.records.events import read_type_names
from foldin.store.records.items import CHUNK, find_items
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.schema import deployment, events, items, ratings, users
from foldin.store.transfer.files.options import DATE_FIELDS, ITEM_FIELDS, ExportFormat, Kind
from foldin.store.transfer.files.report import Progress, no_progress
from foldin.store.transfer.files.writing import Rows, write_rows
from foldin.store.transfer.imports.journal import finish_imports

_RATINGS = (
    sa.select(users.c.id, items.c.id, ratings.c.value, ratings.c.time)
    .join_from(users, ratings, users.c.key == ratings.c.user_key)
    .join(items, items.c.key == ratings.c.item_key)
    .order_by(users.c.id, items.c.id)
)
# An import keeps the file's order, so events with equal times keep their order of arrival.
_EVENTS = (
    sa.select(users.c.id, items.c.id, *events.c["type", "time", "value"])
    .join_from(users, events, users.c.key == events.c.user_key)
    .join(items, items.c.key == events.c.item_key)
    .order_by(events.c.time, events.c.arrival)
)
_COUNTS: dict[Kind, Any] = {
    "ratings": sa.select(sa.func.sum(items.c.ratings)),
    "events": sa.select(deployment.c.events),
    "items": sa.select(sa.func.count()).select_from(items),
}


def export_rows(
    database: Database, kind: Kind, form: ExportFormat, progress: Progress = no_progress
) -> Generator[bytes]:
    finish_imports(database)
    with database.read(BACKGROUND) as connection:
        total = int(connection.scalar(_COUNTS[kind]) or 1)
        more = _further_fields(connection, kind)
        read: dict[Kind, Callable[[sa.Connection], Generator[Rows]]] = {
            "ratings": _ratings,
            "events": partial(_events, more=more),
            "items": partial(_items, more=more),
        }
        with closing(read[kind](connection)) as batches:
            for number, piece in enumerate(write_rows(kind, batches, form, more), 1):
                yield piece
                progress(min(number * CHUNK / total, 1), "Writing")


def _further_fields(connection: sa.Connection, kind: Kind) -> tuple[str, ...]:
    """The optional fields, unless no row has any of them."""
    if kind == "ratings":
        return ()
    table, names = (events, ("list", "revenue")) if kind == "events" else (items, DATE_FIELDS)
    has_any = sa.exists().where(sa.or_(*(table.c[name].is_not(None) for name in names)))
    return names if connection.scalar(sa.select(has_any)) else ()


def _ratings(connection: sa.Connection) -> Generator[Rows]:
    return _batches(connection, _RATINGS)


def _events(connection: sa.Connection, more: tuple[str, ...]) -> Generator[Rows]:
    names, query = read_type_names(connection), _EVENTS.add_columns(*(events.c[it] for it in more))
    with closing(_batches(connection, query)) as batches:
        for batch in batches:
            yield [(user, item, names[key], *rest) for user, item, key, *rest in batch]


def _items(connection: sa.Connection, more: tuple[str, ...]) -> Generator[Rows]:
    with closing(_batches(connection, sa.select(items.c.id).order_by(items.c.id))) as batches:
        for batch in batches:
            found = find_items(connection, [name for (name,) in batch])
            yield [
                [getattr(own, name) for name in ("id", *ITEM_FIELDS[1:], *more)]
                for own in (found[name] for (name,) in batch)
            ]


def _batches(connection: sa.Connection, query: sa.Executable) -> Generator[Rows]:
    with connection.execute(query, execution_options={"yield_per": CHUNK}) as result:
        yield from result.partitions(CHUNK)
