"""One transaction on the showings and their totals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sqlalchemy as sa

from foldin.store.shelves.days import DailyTotals
from foldin.store.shelves.participants import Participants
from foldin.store.shelves.responses import ItemResponses
from foldin.store.sql.schema import ledger


class Ledger(NamedTuple):
    connection: sa.Connection
    days: DailyTotals
    participants: Participants
    responses: ItemResponses


@contextmanager
def open_ledger(connection: sa.Connection) -> Iterator[Ledger]:
    """Inside a transaction that is open for writing. It takes the ledger's lock.

    Whoever also needs the deployment's lock takes that first, so the two cannot deadlock.
    """
    connection.execute(sa.select(ledger.c.id).with_for_update())
    opened = Ledger(
        connection, DailyTotals(connection), Participants(connection), ItemResponses(connection)
    )
    yield opened
    opened.days.save()
    opened.participants.save()
    opened.responses.save()
