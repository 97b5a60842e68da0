"""Reads showings back: a visitor's for their next list, and samples for training and checks."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from foldin.engine.ranking.scoring.click_model import PLACES, ClickedLists
from foldin.engine.types import Floats, Ints
from foldin.store.shelves.days import day_of
from foldin.store.shelves.showings import item_keys, record_of
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.schema import clicks, shelf_days, showings

# A list reads so many of its visitor's showings.
LATEST_SHOWINGS = 200
# Training reads the lists of so many of the latest clicks, however many showings are kept.
MOST_CLICKS = 20_000
# The checks read so many of the latest showings.
MOST_SERVED = 20_000

_LATEST = f"""
    SELECT id, shelf, time, items, record FROM showings WHERE visitor = :visitor AND time <= :now
    ORDER BY time DESC LIMIT {LATEST_SHOWINGS}"""


class PastShowing(NamedTuple):
    id: str
    shelf: str
    time: float
    items: Ints
    record: Floats | None


class ServedList(NamedTuple):
    shelf: str
    time: float
    items: Ints
    # Whether it was ranked for a named visitor.
    is_personal: bool


async def ask_showings(reader: AsyncReader, visitor: str, now: float) -> list[PastShowing]:
    """The latest that are not after `now`, newest first."""
    rows = await reader.ask(_LATEST, {"visitor": visitor, "now": now})
    return [
        PastShowing(list_id, shelf, time, item_keys(keys), record_of(record))
        for list_id, shelf, time, keys, record in rows
    ]


def read_clicked_lists(database: Database) -> ClickedLists:
    confirmed = sa.select(clicks.c.list, clicks.c.item_key).where(clicks.c.shelf.is_not(None))
    latest = confirmed.order_by(clicks.c.time.desc()).limit(MOST_CLICKS).subquery()
    query = (
        sa.select(latest, showings.c["items"], showings.c.record)
        .join_from(latest, showings, showings.c.id == latest.c.list)
        .where(showings.c.record.is_not(None))
    )
    lists, rows = ClickedLists.blank(MOST_CLICKS), dict[str, int]()
    with database.read(BACKGROUND) as connection:
        found = connection.execute(query, execution_options={"yield_per": 1000})
        for name, clicked, keys, stored in found:
            shown, record = item_keys(keys)[:PLACES], record_of(stored)
            if record is not None and not np.isnan(record).any():
                own = rows.setdefault(name, len(rows)), slice(len(shown))
                lists.records[own], lists.filled[own] = record[:PLACES], True
                lists.clicked[own] |= shown == clicked
    return ClickedLists._make(table[: len(rows)].copy() for table in lists)


def read_served(database: Database) -> tuple[list[ServedList], set[str]]:
    """The latest, newest first; and the shelves with a click since the day of the oldest."""
    latest = sa.select(*showings.c["shelf", "time", "items"], showings.c.record.is_not(None))
    latest = latest.order_by(showings.c.time.desc())
    with database.read(BACKGROUND) as connection:
        found: Iterable[Any] = connection.execute(latest.limit(MOST_SERVED))
        served = [ServedList(shelf, time, item_keys(keys), own) for shelf, time, keys, own in found]
        since = shelf_days.c.day >= (day_of(served[-1].time) if served else 0)
        clicked = sa.select(shelf_days.c.shelf).where(since, shelf_days.c.clicks > 0)
        return served, set(connection.scalars(clicked))
