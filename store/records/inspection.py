"""Bounded reads of the records, for the checks and the dashboard."""

import numpy as np
import sqlalchemy as sa

from foldin.engine.data.events import LATEST_EVENTS, Interactions, Log
from foldin.engine.data.ratings import Vocabulary
from foldin.store.records.item_changes import IS_CATALOGUED
from foldin.store.records.items import has_catalogue
from foldin.store.records.timeline import read_timeline
from foldin.store.records.type_roles import IS_HEEDED, read_types
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.schema import events, users

MOST_USERS, MOST_ROWS, USERS_PER_QUERY = 100_000, 500_000, 5000
# Of a user with more events than this, only the latest are read.
WHOLE_HISTORY = 10 * LATEST_EVENTS
MOST_EXAMPLES = 5

_UNCATALOGUED = f"""
    SELECT id, events, count(*) OVER () FROM items
    WHERE events > 0 AND NOT hidden AND NOT ({IS_CATALOGUED})
    ORDER BY events DESC, key LIMIT {MOST_EXAMPLES}"""

# From both ends of the key, which has the first users at one and the newest at the other.
_TYPES = " UNION ".join(
    f"SELECT type FROM (SELECT type FROM events ORDER BY user_key {way} LIMIT 50000) AS {way}_end"
    for way in ("ASC", "DESC")
)


def read_usual_types(database: Database) -> list[str]:
    """Those that some events have and that show interest. It can miss a very rare one."""
    keys = sorted(key for (key,) in database.fetch(_TYPES, {}))
    with database.read() as connection:
        names, roles = read_types(connection)
    return [names[key] for key in keys if names[key] not in (*roles.negative, *roles.ignored)]


def read_recent_log(database: Database) -> Log:
    """The events of the users who were active last, by user and then by time. The ids are keys."""
    active = sa.select(users.c.key, users.c.events).where(users.c.events > 0)
    active = active.order_by(users.c.event_revision.desc(), users.c.key.desc()).limit(MOST_USERS)
    columns = events.c["user_key", "item_key", "type", "time", "value", "arrival"]
    parts = []
    with database.read(BACKGROUND) as connection:
        keys, sizes = np.array([*map(tuple, connection.execute(active))], np.int64).reshape(-1, 2).T
        within = np.minimum(sizes, WHOLE_HISTORY).cumsum() <= MOST_ROWS
        whole, long = (
            keys[within & it].tolist() for it in (sizes <= WHOLE_HISTORY, sizes > WHOLE_HISTORY)
        )
        for start in range(0, len(whole), USERS_PER_QUERY):
            own = events.c.user_key.in_(whole[start : start + USERS_PER_QUERY])
            found = connection.execute(sa.select(*columns).where(own, sa.text(IS_HEEDED)))
            table = np.array([*map(tuple, found)], float).reshape(-1, len(columns)).T
            kinds = (column.dtype for column in Interactions.empty())
            parts.append(Interactions._make(map(np.astype, table, kinds)))
    rows = Interactions.joined(parts + [read_timeline(database, key).rows for key in long])
    user_keys, user_rows = np.unique(rows.users, return_inverse=True)
    item_keys, item_rows = np.unique(rows.items, return_inverse=True)
    rows = rows._replace(users=user_rows.astype(np.int32), items=item_rows.astype(np.int32))
    return Log(rows.in_user_order(), Vocabulary(user_keys), Vocabulary(item_keys))


def read_uncatalogued(database: Database) -> tuple[bool, int, list[tuple[str, int]]]:
    """Whether there is a catalogue; how many visible ids it lacks; and some, with their events."""
    with database.read(BACKGROUND) as connection:
        rows = connection.execute(sa.text(_UNCATALOGUED)).all()
    return has_catalogue(database), rows[0][2] if rows else 0, [(it[0], it[1]) for it in rows]
