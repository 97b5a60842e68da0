"""Deletes the events that are older than FOLDIN_EVENT_DAYS."""

import time

from foldin.store.jobs.queue import clock
from foldin.store.records.deletion import delete_events_before, users_with_events_before
from foldin.store.sql.database import Database

DAY_SECONDS = 86_400
# Looking for old events takes a look at every user, so it gets one part in this many of the time.
SEARCH_RATIO = 100


def expire_events(database: Database, days: float) -> float:
    """Returns how many seconds to wait before the next time."""
    with database.read() as connection:
        cutoff = clock(connection) - days * DAY_SECONDS
    began = time.monotonic()
    user_keys = users_with_events_before(database, cutoff)
    searched = time.monotonic() - began
    delete_events_before(database, cutoff, user_keys)
    return SEARCH_RATIO * searched
