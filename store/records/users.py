"""Users, and pages of their ratings."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from foldin.store.sql.database import Database
from foldin.store.sql.schema import items, ratings, users


class RatedItem(NamedTuple):
    key: int
    id: str
    title: str | None
    value: float
    time: float | None


def read_user_ids(database: Database, keys: Iterable[int]) -> dict[int, str]:
    """The ids of those who still exist and have ratings."""
    query = sa.select(users.c.key, users.c.id).where(users.c.key.in_(keys), users.c.ratings > 0)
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
