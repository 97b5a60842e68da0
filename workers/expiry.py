"""Deletes the events and the showings that are older than their settings allow, or ownerless."""

import math
import time

from foldin.store.jobs.queue import clock
from foldin.store.records.deletion import (
    delete_events_before,
    delete_orphaned_events,
    users_with_events_before,
)
from foldin.store.shelves.days import DAY_SECONDS
from foldin.store.shelves.expiry import expire_showings, strangers_to_sweep, sweep_strangers
from foldin.store.sql.database import Database
from foldin.workers.options import WorkerOptions

# Looking for old events takes a look at every user, and sweeping showings counts a million of them.
# So each gets one part in this many of the time.
SEARCH_RATIO = 100


def expire(database: Database, options: WorkerOptions) -> float:
    """Returns how many seconds to wait before the next time."""
    with database.read() as connection:
        now = clock(connection)
    events_cutoff = now - (options.event_days or math.inf) * DAY_SECONDS
    began = time.monotonic()
    delete_orphaned_events(database)
    user_keys = users_with_events_before(database, events_cutoff) if options.event_days else []
    sweep = strangers_to_sweep(database)
    searched = time.monotonic() - began
    delete_events_before(database, events_cutoff, user_keys)
    expire_showings(database, now - options.list_days * DAY_SECONDS, events_cutoff)
    if sweep is not None:
        sweep_strangers(database, sweep)
    return SEARCH_RATIO * searched
