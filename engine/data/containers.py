"""Named columns, from the containers in which Python programs hold tables."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from foldin.engine.data.column_names import Names, Role, find_named
from foldin.engine.errors import DataError
from foldin.engine.types import Floats

Table = dict[Any, Any]


def as_table(given: Any, what: str, order: Sequence[str]) -> Table:
    """From a data frame, a dict of columns, or rows. `order` names the cells of a tuple."""
    if hasattr(given, "to_pydict"):
        given = given.to_pydict()
    elif hasattr(given, "columns"):
        if len(set(given.columns)) < len(given.columns):
            raise DataError(f"two columns of the {what} have one name: {list(given.columns)}")
        given = {name: unwrapped(given[name]) for name in given.columns}
    if isinstance(given, Mapping):
        if not all(map(is_list, given.values())) or len(set(map(len, given.values()))) > 1:
            raise DataError(f"a dict of {what} must hold equally long columns; or give a list")
        return {name: unwrapped(column) for name, column in given.items()}
    if isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable):
        raise DataError(f"the {what} must be a data frame or a list of rows, not {given!r:.80}")
    rows = [_named(row, at, what, order) for at, row in enumerate(given)]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def take_column(table: Table, role: Role, known: Names, what: str) -> Any:
    """Remove and return the column with a usual name for this role. None if there is none."""
    names = list(table)
    found = [names[at] for at in find_named(role, list(map(str, names)), known)]
    if role in table:
        found = [role]
    if len(found) > 1:
        raise DataError(f"the {what} have several {role} columns, {found}; name one {role!r}")
    return table.pop(found[0]) if found else None


def is_list(given: Any) -> bool:
    return hasattr(given, "__len__") and not isinstance(given, str | bytes | Mapping)


def is_missing(cell: Any) -> bool:
    """None, NaN, or pandas' NA or NaT."""
    if isinstance(cell, float | np.floating | np.datetime64):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def unwrapped(column: Any) -> Any:
    return column.to_numpy() if hasattr(column, "to_numpy") else column


def as_seconds(times: Any) -> Floats:
    """Epoch seconds, with NaN for a missing time."""
    array = np.asarray(times)
    if array.dtype.kind == "M":
        return np.asarray((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if array.dtype.kind in "iuf":
        return array.astype(np.float64)
    try:
        return np.array([_seconds(time) for time in array.tolist()], np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"times must be dates or epoch seconds: {error}") from error


def _seconds(time: Any) -> float:
    if is_missing(time):
        return np.nan
    if hasattr(time, "timestamp"):
        return float(time.timestamp())
    try:
        return float(time)
    except (TypeError, ValueError):
        if not isinstance(time, str | date):
            raise
    moment = datetime.fromisoformat(str(time))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _named(row: Any, at: int, what: str, order: Sequence[str]) -> Mapping[Any, Any]:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):
        return dict(row._asdict())
    cells = row if is_list(row) else [row]
    if len(cells) > len(order):
        raise DataError(
            f"row {at} of the {what} has {len(cells)} cells; a tuple is ({', '.join(order)})"
        )
    return dict(zip(order, cells, strict=False))
