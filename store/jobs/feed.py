"""How the catalogue's feed has fared, and which worker's turn it is to sync it."""

from collections.abc import Sequence
from typing import NamedTuple

import orjson
import sqlalchemy as sa

from foldin.store.jobs.queue import clock
from foldin.store.sql.database import Database
from foldin.store.sql.schema import feed


class FeedState(NamedTuple):
    now: float
    # A digest of its address, or None if no worker has one.
    source: str | None
    due_at: float
    synced_at: float | None
    error: str | None
    attributes: list[str]


def read_feed(database: Database) -> FeedState:
    with database.read() as connection:
        *plain, attributes = connection.execute(sa.select(*feed.c[FeedState._fields[1:]])).one()
        return FeedState._make([clock(connection), *plain, orjson.loads(attributes)])


def take_turn(database: Database, source: str | None, seconds: float) -> FeedState | None:
    """Its state, if a sync is due and no other worker has begun it. The next is then put off."""
    state = read_feed(database)
    # It is due at once if the address has changed, or the interval has been shortened.
    is_due = state.source != source or not 0 < state.due_at - state.now <= seconds
    if not is_due:
        return None
    fresh = {} if state.source == source else {"synced_at": None, "error": None}
    update = feed.update().filter_by(due_at=state.due_at)
    with database.write() as connection:
        values = {"source": source, "due_at": state.now + seconds, **fresh}
        return state if connection.execute(update.values(values)).rowcount else None


def record_success(database: Database, attributes: Sequence[str]) -> None:
    with database.write() as connection:
        names = orjson.dumps(attributes).decode()
        connection.execute(
            feed.update().values(synced_at=clock(connection), error=None, attributes=names)
        )


def record_failure(database: Database, error: str, retry_seconds: float) -> None:
    with database.write() as connection:
        due_at = clock(connection) + retry_seconds
        connection.execute(feed.update().values(error=error, due_at=due_at))
