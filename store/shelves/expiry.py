"""Deletes old showings and what refers to their visitors, in short transactions. Totals stay."""

from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from foldin.store.shelves.days import day_of
from foldin.store.shelves.ledger import open_ledger
from foldin.store.shelves.visitors import forget_departures
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.schema import (
    clicks,
    departures,
    experiments,
    ledger,
    participants,
    sales,
    showings,
    users,
    visits,
)

ROWS_PER_STEP = 5000
# Robots ask for lists and do nothing else. So a showing to a visitor who has no history is deleted
# once this many others have come after it, however young it is.
MOST_TO_STRANGERS = 1_000_000

Condition = sa.ColumnElement[bool]


def expire_showings(database: Database, cutoff: float, events_cutoff: float) -> None:
    """Clicks and sales are copies of events, so they go at the later of the two cutoffs."""
    _delete_showings(database, showings.c.time < cutoff)
    ended = sa.select(experiments.c.key).where(experiments.c.ended < cutoff)
    for table, chosen in (
        (clicks, clicks.c.time < max(cutoff, events_cutoff)),
        (sales, sales.c.time < max(cutoff, events_cutoff)),
        (visits, visits.c.day < day_of(cutoff)),
        (participants, participants.c.experiment.in_(ended)),
    ):
        for connection, keys in _steps(database, sa.select(*table.primary_key).where(chosen)):
            same = (column == sa.bindparam(column.name) for column in table.primary_key)
            connection.execute(table.delete().where(*same), [key._asdict() for key in keys])
    with database.read() as connection:
        has_departures = connection.scalar(sa.select(departures.c.time).limit(1)) is not None
    if has_departures:
        with database.write(BACKGROUND) as connection, open_ledger(connection):
            forget_departures(connection)


def strangers_to_sweep(database: Database) -> tuple[float | None, float] | None:
    """The times of the showings that left the latest MOST_TO_STRANGERS since the last sweep."""
    newest_first = sa.select(showings.c.time).order_by(showings.c.time.desc())
    with database.read(BACKGROUND) as connection:
        end = connection.scalar(newest_first.offset(MOST_TO_STRANGERS).limit(1))
        start = connection.scalar(sa.select(ledger.c.swept_to))
    return None if end is None or end == start else (start, end)


def sweep_strangers(database: Database, times: tuple[float | None, float]) -> None:
    start, end = times
    is_new = sa.true() if start is None else showings.c.time >= start
    _delete_showings(database, is_new & (showings.c.time <= end) & _is_stranger(showings))
    with database.write(BACKGROUND) as connection:
        connection.execute(ledger.update().values(swept_to=end))


def _delete_showings(database: Database, chosen: Condition) -> None:
    """A visitor who has no history is forgotten with their last showing."""
    query = sa.select(showings.c.id, showings.c.visitor).where(chosen)
    for connection, rows in _steps(database, query):
        connection.execute(showings.delete().where(showings.c.id.in_([row.id for row in rows])))
        visitors = {row.visitor for row in rows} - {None}
        for table in visits, participants:
            unseen = ~sa.exists().where(showings.c.visitor == table.c.visitor)
            named = table.c.visitor.in_(visitors)
            connection.execute(table.delete().where(named, unseen, _is_stranger(table)))


def _is_stranger(table: sa.Table) -> Condition:
    return ~sa.exists().where(users.c.id == table.c.visitor)


def _steps(
    database: Database, query: sa.Select[*tuple[Any, ...]]
) -> Iterator[tuple[sa.Connection, Sequence[Any]]]:
    """Some of the query's rows at a time, each with a transaction in which to delete them."""
    while True:
        # Sought outside the lock, since there are mostly none.
        with database.read(BACKGROUND) as connection:
            rows = connection.execute(query.limit(ROWS_PER_STEP)).all()
        if not rows:
            return
        with database.write(BACKGROUND) as connection, open_ledger(connection):
            yield connection, rows
        database.give_way()
