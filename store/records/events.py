"""Stores events. The same user, item, type and time is one event, and the first to arrive stays."""

import time
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from foldin.engine.data.events import MOST_TYPES, Interactions
from foldin.engine.types import Floats, Ints, Mask
from foldin.store.errors import TooManyTypesError
from foldin.store.records.counts import counting_events
from foldin.store.records.event_rows import insert_events
from foldin.store.records.keys import complete_keys, finding_keys
from foldin.store.shelves.pending import Outcome, appending
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND, limits_for
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import deployment
from foldin.store.sql.statements import Rows, is_sqlite, run_together

_FIRST_SHOWN = "SELECT min(time) FROM showings"


class Event(NamedTuple):
    user: str
    item: str
    type: str
    time: float | None = None
    value: float | None = None
    list: str | None = None
    revenue: float | None = None


class Coded(NamedTuple):
    """A column of text: row r holds names[codes[r]]. The names are distinct, and all are used."""

    names: Sequence[str]
    codes: Ints

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Coded":
        codes = {name: code for code, name in enumerate(dict.fromkeys(texts))}
        return cls(list(codes), np.fromiter(map(codes.__getitem__, texts), np.int64, len(texts)))


class EventColumns(NamedTuple):
    """Checked events in order of arrival. A missing time or value is NaN."""

    users: Coded
    items: Coded
    types: Coded
    times: Floats
    values: Floats
    # From `reserve_arrivals`. With none, the events arrive now.
    arrivals: Ints | None = None
    # None if no event has one. The lists' ids are objects, with None for a missing one.
    lists: NDArray[Any] | None = None
    revenues: Floats | None = None


def store_events(database: Database, batch: Sequence[Sequence[Any]]) -> int:
    """Store checked `Event`s, or tuples like them, all or none. Returns how many were new.

    It takes three round trips, or four if an id is new.
    """
    if not batch:
        return 0
    users, items, types, times, values, *more = zip_longest(*batch)
    lists, revenues = more or ((), ())
    columns = EventColumns(
        users=Coded.of(users),
        items=Coded.of(items),
        types=Coded.of(types),
        times=np.array(times, float),
        values=np.array(values, float),
        lists=np.array(lists, object) if any(lists) else None,
        revenues=np.array(revenues, float) if revenues.count(None) < len(revenues) else None,
    )
    find = finding_keys(database.is_sqlite, columns.users.names, columns.items.names)
    with write_transaction(database, limits_for(len(batch)), [find]) as change:
        return _add(change, columns, change.found[0])


def add_events(change: Change, events: EventColumns) -> int:
    """Store a chunk of an import. Returns how many events were new."""
    find = finding_keys(is_sqlite(change.connection), events.users.names, events.items.names)
    found, ((first_shown,),) = run_together(change.connection, [find, (_FIRST_SHOWN, {})])
    # Most of an old log is from before any list, and can be neither a click nor a conversion.
    return _add(change, events, found, np.inf if first_shown is None else first_shown)


def _add(change: Change, events: EventColumns, found: Rows, counted_from: float = -np.inf) -> int:
    """Returns how many were new. `found` has the keys of the ids that exist.

    This creates the users, items and types, keeps the counts, and records the activity. It queues
    the clicks and sales from the time `counted_from` on, for the reports. Events with no time get
    successive microseconds from now. So they all count, and an export that writes every digit of
    the times gives them all back.
    """
    if not (size := len(events.times)):
        return 0
    types = register_types(change, events.types.names)[events.types.codes]
    user_keys, item_keys = complete_keys(change, found, events.users.names, events.items.names)
    users, items = user_keys[events.users.codes], item_keys[events.items.codes]
    untimed = np.isnan(events.times)
    times = np.where(untimed, (time.time_ns() // 1000 + np.cumsum(untimed)) / 1e6, events.times)
    if (arrivals := events.arrivals) is None:
        arrivals = np.arange(change.arrivals, change.arrivals + size)
        change.arrivals += size
    rows = Interactions(users, items, types, times, events.values, arrivals)

    are_new = insert_events(change.connection, rows, events.revenues, events.lists)
    stored, outcomes = rows.take(are_new), _outcomes(change, events, rows, are_new, counted_from)
    change.closing += appending(is_sqlite(change.connection), outcomes)
    if stored.size:
        change.closing += counting_events(change, stored.users, stored.items, +1)
        change.events_added += stored.size
        ignored = change.roles.kinds(change.event_types).ignored
        change.record(stored.take(~np.isin(stored.types, ignored)) if ignored else stored)
    return stored.size


def reserve_arrivals(database: Database, count: int) -> int:
    """The first of `count` numbers that no other event will get. Unused ones do no harm."""
    advance = deployment.update().values(arrivals=deployment.c.arrivals + count)
    with database.write(BACKGROUND) as connection:
        end: int = connection.execute(advance.returning(deployment.c.arrivals)).scalar_one()
    return end - count


def register_types(change: Change, names: Iterable[str]) -> Ints:
    """The key of each type. Raises `TooManyTypesError`.

    An import of several chunks calls this before it commits, so that no chunk can fail later.
    """
    known, keys = change.event_types, []
    for name in names:
        if name not in known:
            if len(known) == MOST_TYPES:
                raise TooManyTypesError(name, MOST_TYPES)
            known.append(name)
            change.catalogue = True
        keys.append(known.index(name))
    return np.array(keys, np.int8)


def read_type_names(connection: sa.Connection) -> tuple[str, ...]:
    """By key."""
    return tuple(orjson.loads(connection.execute(sa.select(deployment.c.event_types)).scalar_one()))


def _outcomes(
    change: Change, events: EventColumns, rows: Interactions, are_new: Mask, since: float
) -> list[Outcome]:
    """A repeated event is no second sale, but it may be the first to name its list."""
    kinds = change.roles.kinds(change.event_types)
    are_sales, are_returns = kinds.are_sales(rows) & are_new, kinds.are_negative(rows) & are_new
    if events.lists is None and not (are_sales | are_returns).any():
        return []
    lists = np.full(rows.size, None)
    if events.lists is not None:
        lists = np.where(kinds.are_positive(rows), events.lists, lists)
    revenues = np.full(rows.size, np.nan) if events.revenues is None else events.revenues
    chosen = (are_sales | are_returns | lists.astype(bool)) & (rows.times >= since)
    visitors = [events.users.names[code] for code in events.users.codes[chosen].tolist()]
    numbers = (np.where(np.isnan(it), np.array(None), it) for it in (rows.values, revenues))
    columns = rows.items, rows.times, lists, are_sales, are_returns, *numbers
    return list(map(Outcome, visitors, *(column[chosen].tolist() for column in columns)))
