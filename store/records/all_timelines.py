"""Every user's timeline, a bounded page at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions
from foldin.engine.types import Ints
from foldin.store.records.lookup import Entry
from foldin.store.records.scans import ROWS_PER_QUERY, scan
from foldin.store.records.timeline import (
    RATING_ARRIVALS,
    read_event_items,
    read_timeline,
)
from foldin.store.records.type_roles import read_types
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.schema import deployment, has_history, users

USERS_PER_PAGE = 2000


class UserTimeline(NamedTuple):
    id: str
    entry: Entry
    # The ratings and the latest events by key, oldest first.
    rows: Interactions
    # The keys of the items of all the user's events, however old. They may repeat.
    event_items: Ints


def count_users(database: Database) -> int:
    """Those who have a history."""
    with database.read() as connection:
        return int(connection.execute(sa.select(deployment.c.users)).scalar_one())


def read_all_timelines(database: Database) -> Iterator[list[UserTimeline]]:
    """In order of key. Each page is its own transaction, so a long run holds nothing back."""
    page = _page(database, 0)
    while page:
        yield page
        page = _page(database, page[-1].entry.key)


def _page(database: Database, after: int) -> list[UserTimeline]:
    query = sa.select(users.c.id, *(users.c[name] for name in Entry._fields if name in users.c))
    query = query.where(users.c.key > after, has_history(users)).order_by(users.c.key)
    with database.read(BACKGROUND) as connection:
        found = [(it[0], Entry(*it[1:])) for it in connection.execute(query.limit(USERS_PER_PAGE))]
        sizes = np.cumsum([entry.ratings + entry.events for _, entry in found])
        if fitting := found[: sizes.searchsorted(ROWS_PER_QUERY, "right")]:
            keys = [entry.key for _, entry in fitting]
            rows = _rows(connection, (keys[0], keys[-1]))
            starts, stops = rows.users.searchsorted(keys), rows.users.searchsorted(keys, "right")
            parts = map(rows.take, map(slice, starts, stops))
            return [_latest(*user, own) for user, own in zip(fitting, parts, strict=True)]
    # A user with more rows than a page is read as a request would read them.
    return [
        UserTimeline(name, it, read_timeline(database, it.key).rows, read_event_items(database, it))
        for name, it in found[:1]
    ]


def _rows(connection: sa.Connection, keys: tuple[int, int]) -> Interactions:
    """Of the users from one key to another, by user and then by time."""
    rated, events = scan(connection, "ratings", keys), scan(connection, "events", keys)
    names, roles = read_types(connection)
    events = events[~np.isin(events["type"], roles.kinds(names).ignored)]
    types = np.append(np.full(len(rated), RATING), events["type"]).astype(np.int8)
    arrivals = np.append(rated["item_key"] + RATING_ARRIVALS, events["arrival"])
    columns = "user_key", "item_key", "time", "value"
    owners, items, times, values = (np.append(rated[name], events[name]) for name in columns)
    order = np.lexsort((arrivals, np.nan_to_num(times, nan=-np.inf), owners))
    return Interactions(owners, items, types, times, values, arrivals).take(order)


def _latest(name: str, entry: Entry, rows: Interactions) -> UserTimeline:
    are_events = rows.types != RATING
    event_items = rows.items[are_events]
    if len(event_items) > LATEST_EVENTS:
        rows = rows.take(~are_events | (are_events.cumsum() > len(event_items) - LATEST_EVENTS))
    return UserTimeline(name, entry, rows, event_items)
