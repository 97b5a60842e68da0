"""The one counter that orders every change to ratings, events and items.

A writer holds the lock on the deployment's row until it commits. So writers cannot deadlock, and
revisions become visible in order, which a PostgreSQL sequence would not promise. A snapshot that
sees revision r has seen every change up to r and no later one.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import ArrayLike

from foldin.engine.data.events import Interactions
from foldin.engine.data.histogram import Histogram
from foldin.engine.ranking.state.event_kinds import EventKinds, keys_named
from foldin.store.sql.database import Database, Transaction
from foldin.store.sql.limits import REQUEST, Limits
from foldin.store.sql.pace import Pace
from foldin.store.sql.packing import pack
from foldin.store.sql.statements import Rows, Statement, is_sqlite, run_together

# The activity feed keeps about this many interactions even if nothing prunes it. That bounds its
# size, and the time that a new API process needs to replay it.
MOST_RECORDED = 2_000_000
# The excess is dropped once in this many interactions, so that most writes skip the work.
TRIM_EVERY = 10_000

_HEAD = """
    SELECT revision, arrivals, recorded, event_types, type_roles, rating_values, latest_time,
        longest_lull FROM deployment"""
_ADVANCE = """
    UPDATE deployment SET revision = :revision, changed_at = :now, changes = changes + :ratings,
        event_changes = event_changes + :event_changes, item_changes = item_changes + :item_changes,
        events = events + :events, arrivals = :arrivals, recorded = :recorded, event_types = :types,
        catalogue_revision = CASE WHEN :catalogue THEN :revision ELSE catalogue_revision END,
        counted_changes = counted_changes + :ratings, ignored_mask = :ignored_mask,
        latest_time = :latest_time, longest_lull = :longest_lull,
        rating_values = coalesce(:rating_values, rating_values)"""
_APPEND = "INSERT INTO activity (revision, recorded, data) VALUES (:revision, :recorded, :data)"
_TRIM = """
    UPDATE deployment SET pruned_to = coalesce((
        SELECT max(revision)
        FROM (SELECT revision, recorded FROM activity ORDER BY revision LIMIT :rows) AS oldest
        WHERE recorded <= :excess), pruned_to)"""
DROP_PRUNED = "DELETE FROM activity WHERE revision <= (SELECT pruned_to FROM deployment)"


class TypeRoles(NamedTuple):
    """The names of the event types of each of the `EventKinds`."""

    sales: list[str]
    negative: list[str]
    ignored: list[str]

    @classmethod
    def parse(cls, text: str) -> "TypeRoles":
        return cls._make(orjson.loads(text))

    def kinds(self, type_names: Sequence[str]) -> EventKinds:
        return EventKinds._make(keys_named(type_names, names) for names in self)


@dataclass
class Change:
    """A transaction on ratings, events or items. The writer notes here what it did."""

    connection: sa.Connection
    revision: int
    # The deployment's own, which a writer of events extends.
    arrivals: int
    event_types: list[str]
    rating_values: bytes
    roles: TypeRoles
    pace: Pace
    # The rows of the queries that went with the lock, and statements to go with the commit.
    found: list[Rows]
    closing: list[Statement]
    # How many ratings were added, replaced or deleted, and how many items edited or deleted.
    ratings: int = 0
    items: int = 0
    events_added: int = 0
    events_moved: int = 0
    events_deleted: int = 0
    # Whether API processes must read the catalogue's changes before their next list.
    catalogue: bool = False
    activity: list[Interactions] = field(default_factory=list)

    def record(self, stored: Interactions) -> None:
        """Add to the activity feed the ratings that were really added or given a new value.

        Every writer of ratings calls this, importers too; `add_events` does so for events. The
        rows hold keys and are in order of arrival. Their `arrivals` column is ignored.
        """
        if stored.size:
            self.activity.append(stored)
            self.pace = self.pace.after(stored.times, time.time())

    def count_values(self, added: ArrayLike = (), removed: ArrayLike = ()) -> None:
        """Every writer of ratings calls this, with the values that it stored and that it undid."""
        values = np.asarray(added, float), np.asarray(removed, float)
        self.rating_values = Histogram.from_bytes(self.rating_values).changed(*values).to_bytes()

    @property
    def event_changes(self) -> int:
        return self.events_added + self.events_moved + self.events_deleted


@contextmanager
def write_transaction(
    database: Database, limits: Limits = REQUEST, queries: Sequence[Statement] = ()
) -> Iterator[Change]:
    """One round trip takes the lock and runs `queries`, and one more commits."""
    first = [_lock(database.is_sqlite), *queries]
    with database.transaction(first, limits) as transaction, _changing(transaction) as change:
        yield change


@contextmanager
def locked(connection: sa.Connection) -> Iterator[Change]:
    """Take the next revision, inside a transaction that is already open for writing."""
    found = run_together(connection, [_lock(is_sqlite(connection))])
    with _changing(Transaction(connection, found, [])) as change:
        yield change
    run_together(connection, change.closing)


def _lock(sqlite: bool) -> Statement:
    """A writer on SQLite holds the whole file already."""
    return _HEAD if sqlite else f"{_HEAD} FOR UPDATE", {}


@contextmanager
def _changing(transaction: Transaction) -> Iterator[Change]:
    connection, (head, *found), closing = transaction
    ((last, arrivals, recorded, types, roles, values, *pace),) = head
    # Microseconds, so that a restored backup never repeats a revision that a cache has seen.
    revision = max(last + 1, time.time_ns() // 1000)
    change = Change(
        connection=connection,
        revision=revision,
        arrivals=arrivals,
        event_types=orjson.loads(types),
        rating_values=values,
        roles=TypeRoles.parse(roles),
        pace=Pace(*pace),
        found=found,
        closing=closing,
    )
    yield change
    if change.ratings or change.event_changes or change.catalogue:
        closing += _closing_statements(change, recorded)


def _mask_of(keys: Sequence[int]) -> int:
    """As a signed number of 64 bits."""
    return int.from_bytes(sum(1 << key for key in keys).to_bytes(8), signed=True)


def _closing_statements(change: Change, recorded_before: int) -> Iterator[Statement]:
    recorded = recorded_before + sum(part.size for part in change.activity)
    values = {
        "revision": change.revision,
        "now": time.time(),
        "ratings": change.ratings,
        "event_changes": change.event_changes,
        "item_changes": change.items,
        "events": change.events_added - change.events_deleted,
        "arrivals": change.arrivals,
        "recorded": recorded,
        "types": orjson.dumps(change.event_types).decode(),
        "ignored_mask": _mask_of(change.roles.kinds(change.event_types).ignored),
        **change.pace._asdict(),
        "catalogue": change.catalogue,
        "rating_values": change.rating_values if change.ratings else None,
    }
    yield _ADVANCE, values
    if change.activity:
        parts = change.activity
        rows = parts[0] if len(parts) == 1 else Interactions.joined(parts)
        yield _APPEND, values | {"data": pack(rows)}
    if recorded > MOST_RECORDED and recorded // TRIM_EVERY > recorded_before // TRIM_EVERY:
        # At most TRIM_EVERY rows came since the last time, so twice as many always catches up.
        yield _TRIM, {"rows": 2 * TRIM_EVERY, "excess": recorded - MOST_RECORDED}
        yield DROP_PRUNED, {}
