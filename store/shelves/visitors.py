"""Erases a visitor, or moves a guest to a user. The totals of an erased visitor stay, unnamed.

Each runs inside a transaction that has the deployment's lock, so no event is queued meanwhile.
"""

import time

import sqlalchemy as sa

from foldin.store.shelves.days import day_of
from foldin.store.shelves.ledger import Ledger, open_ledger
from foldin.store.shelves.outcomes import credit_sales
from foldin.store.shelves.settling import MOST_SHOWINGS, settle_in
from foldin.store.shelves.showings import digest_of
from foldin.store.sql import upserts
from foldin.store.sql.schema import clicks, departures, participants, sales, showings, visits

SHOWINGS_PER_STEP = 20_000
# Far longer than an API process holds a showing.
DEPARTURE_SECONDS = 600


def erase_visitor(connection: sa.Connection, visitor: str) -> bool:
    """One step's worth. Returns whether there may be more."""
    with open_ledger(connection) as ledger:
        _depart(ledger, visitor, None)
    for table in clicks, sales, visits, participants:
        connection.execute(table.delete().filter_by(visitor=visitor))
    some = sa.select(showings.c.id).filter_by(visitor=visitor).limit(SHOWINGS_PER_STEP)
    deleted = connection.execute(showings.delete().where(showings.c.id.in_(some.correlate(None))))
    return deleted.rowcount == SHOWINGS_PER_STEP


def erase_outcomes(connection: sa.Connection, visitor: str, item_key: int) -> None:
    """The record of a visitor's clicks on an item, and of their sales of it."""
    with open_ledger(connection) as ledger:
        _settle_all(ledger)
    for table in clicks, sales:
        connection.execute(table.delete().filter_by(visitor=visitor, item_key=item_key))


def move_visitor(connection: sa.Connection, guest: str, user: str) -> None:
    with open_ledger(connection) as ledger:
        _depart(ledger, guest, user)
        ledger.days.move_visits(guest, user)
        ledger.participants.load([guest, user])
        _drop_twin_clicks(ledger, guest, user)
        ledger.participants.merge(guest, user)
        items = sa.union(
            *(sa.select(it.c.item_key).filter_by(visitor=guest) for it in (clicks, sales))
        )
        keys = connection.scalars(items).all()
        for table in showings, clicks, sales:
            connection.execute(table.update().filter_by(visitor=guest).values(visitor=user))
        for start in range(0, len(keys), MOST_SHOWINGS):
            credit_sales(ledger, {(user, key) for key in keys[start : start + MOST_SHOWINGS]})


def forget_departures(connection: sa.Connection) -> None:
    connection.execute(
        departures.delete().where(departures.c.time < time.time() - DEPARTURE_SECONDS)
    )


def _depart(ledger: Ledger, visitor: str, successor: str | None) -> None:
    """Sees to what is still on its way: the queued events, and other processes' showings."""
    _settle_all(ledger)
    connection = ledger.connection
    forget_departures(connection)
    connection.execute(departures.update().filter_by(successor=visitor).values(successor=successor))
    departure = {"digest": digest_of(visitor), "time": time.time(), "successor": successor}
    upserts.put(connection, departures, [departure])


def _settle_all(ledger: Ledger) -> None:
    while settle_in(ledger):
        pass


def _drop_twin_clicks(ledger: Ledger, guest: str, user: str) -> None:
    """A click that was sent under both ids counts once."""
    other = clicks.alias()
    same = other.c.list == clicks.c.list, other.c.item_key == clicks.c.item_key
    twin = sa.exists().where(*same, other.c.visitor == user)
    delete = clicks.delete().where(clicks.c.visitor == guest, twin).returning(clicks)
    for click in ledger.connection.execute(delete).all():
        if not click.shelf:
            continue
        ledger.days.add(click.shelf, day_of(click.time), clicks=-1)
        shown = ledger.connection.execute(showings.select().filter_by(id=click.list)).first()
        if shown and shown.visitor and shown.experiment:
            ledger.participants.load([shown.visitor])
            ledger.participants.add_click(shown.visitor, shown.experiment, -1)
