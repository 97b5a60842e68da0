"""Events and sessions from the containers in which Python programs hold them."""

from typing import Any

import numpy as np

from foldin.engine.data.column_names import EVENT_NAMES, Role
from foldin.engine.data.containers import Table, as_seconds, as_table, is_missing, take_column
from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Id, number_ids
from foldin.engine.errors import DataError

# The type of an event that was given none.
UNTYPED = "event"
# (item, type), oldest first. The type is None where none was given.
Session = tuple[tuple[Id, str | None], ...]


def as_events(given: Any) -> Log:
    table = as_table(given, "events", ("user", "item", "type", "time", "value"))
    if not any(map(len, table.values())):
        return Log.of_events([], [], [])
    users, items = _required(table, "user", "item")
    types = [name or UNTYPED for name in _types(table, len(users))]
    times = take_column(table, "time", EVENT_NAMES, "events")
    log = Log.of_events(users, items, types, None if times is None else as_seconds(times))
    rows = log.rows
    if np.isinf(rows.times).any():
        raise DataError(f"the time at position {np.isinf(rows.times).argmax()} is infinite")
    if (values := take_column(table, "value", EVENT_NAMES, "events")) is not None:
        try:
            rows.values[:] = [np.nan if is_missing(value) else value for value in values]
        except (TypeError, ValueError) as error:
            raise DataError(f"the events' values must be numbers: {error}") from error
    # As in the service, the same user, item, type and time is one event. NaN equals no time.
    columns = rows.times, rows.types, rows.items, rows.users
    order = np.lexsort(columns)
    repeated = np.logical_and.reduce([np.diff(column[order]) == 0 for column in columns])
    kept = np.ones(rows.size, bool)
    kept[order[1:][repeated]] = False
    return Log(rows.take(kept), log.user_ids, log.item_ids, log.type_names)


def as_session(given: Any) -> Session:
    """One person's events. They are taken in the order given, unless they have times."""
    table = as_table([given] if isinstance(given, str | int) else given, "events", ("item", "type"))
    if not any(map(len, table.values())):
        return ()
    ids, rows = number_ids(_required(table, "item")[0], "item")
    session = list(zip(ids.ids[rows].tolist(), _types(table, len(rows)), strict=True))
    if (times := take_column(table, "time", EVENT_NAMES, "events")) is not None:
        session = [session[at] for at in np.argsort(as_seconds(times), kind="stable")]
    return tuple(session)


def _required(table: Table, *roles: Role) -> list[Any]:
    names = list(table)
    columns = [take_column(table, role, EVENT_NAMES, "events") for role in roles]
    for role, column in zip(roles, columns, strict=True):
        if column is None:
            raise DataError(f"the events have no {role} column among {names}; name one {role!r}")
    return columns


def _types(table: Table, size: int) -> list[str | None]:
    column = take_column(table, "type", EVENT_NAMES, "events")
    if column is None:
        return [None] * size
    # An integer array is a column of codes. A number in a tuple is a misplaced time or rating.
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        column = column.astype(str).tolist()
    for at, name in enumerate(column):
        if not (isinstance(name, str) or is_missing(name)):
            raise DataError(f"the event type at position {at} is {name!r}, not text")
    return [name if isinstance(name, str) else None for name in column]
