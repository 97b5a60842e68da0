"""Users, and pages of their ratings and events."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from foldin.store.records.events import read_type_names
from foldin.store.sql.database import Database
from foldin.store.sql.schema import events, has_history, items, ratings, users


class RatedItem(NamedTuple):
    key: int
    id: str
    title: str | None
    value: float
    time: float | None


class UserEvent(NamedTuple):
    item: str
    title: str | None
    type: str
    value: float | None
    time: float
    arrival: int
    list: str | None
    revenue: float | None


def read_user_ids(database: Database, keys: Iterable[int]) -> dict[int, str]:
    """The ids of those who still exist, and have ratings or events."""
    query = sa.select(users.c.key, users.c.id).where(users.c.key.in_(keys), has_history(users))
    with database.read() as connection:
        return {row.key: row.id for row in connection.execute(query)}


def read_user_ratings(database: Database, user_key: int, after: int, limit: int) -> list[RatedItem]:
    """In the order of the items' keys, from the first one past `after`."""
    query = (
        sa.select(items.c.key, items.c.id, items.c.title, ratings.c.value, ratings.c.time)
        .join_from(ratings, items, items.c.key == ratings.c.item_key)
        .where(ratings.c.user_key == user_key, ratings.c.item_key > after)
        .order_by(ratings.c.item_key)
        .limit(limit)
    )
    with database.read() as connection:
        return [RatedItem(*row) for row in connection.execute(query)]


def read_user_events(
    database: Database, user_key: int, before: tuple[float, int] | None, limit: int
) -> list[UserEvent]:
    """Newest first, from the first one before a time and an arrival."""
    own = events.select().where(events.c.user_key == user_key)
    if before:
        own = own.where(sa.tuple_(events.c.time, events.c.arrival) < before)
    page = own.order_by(events.c.time.desc(), events.c.arrival.desc()).limit(limit).subquery()
    query = (
        sa.select(
            items.c.id,
            items.c.title,
            *page.c["type", "value", "time", "arrival", "list", "revenue"],
        )
        .join_from(page, items, items.c.key == page.c.item_key)
        .order_by(page.c.time.desc(), page.c.arrival.desc())
    )
    with database.read() as connection:
        names, rows = read_type_names(connection), connection.execute(query)
        return [UserEvent(item, title, names[kind], *rest) for item, title, kind, *rest in rows]
