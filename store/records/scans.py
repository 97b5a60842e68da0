"""Reads all ratings or events of a range of users at bulk speed."""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from foldin.store.sql.statements import is_sqlite

# Bounds the memory that a query's result takes beside the arrays that it fills.
ROWS_PER_QUERY = 100_000

Keys = NDArray[np.int64]

_RATING = [("user_key", "i8"), ("item_key", "i8"), ("value", "f8"), ("time", "f8")]
_COLUMNS = {"ratings": _RATING, "events": [*_RATING, ("arrival", "i8"), ("type", "i2")]}
_SEND = {"i8": "int8send({})", "i2": "int2send({})", "f8": "float8send(coalesce({}, 'NaN'))"}


def user_ranges(
    keys: Keys, counts: Keys, progress: Callable[[float], None]
) -> Iterator[tuple[tuple[int, int], slice]]:
    """Cuts the users into queries: each one's first and last key, and its part of all rows."""
    starts = np.concatenate([[0], np.cumsum(counts)])
    size = int(starts[-1])
    cuts = np.searchsorted(starts, [*range(0, size, ROWS_PER_QUERY), size])
    for first, stop in pairwise(np.unique(cuts)):
        yield (int(keys[first]), int(keys[stop - 1])), slice(starts[first], starts[stop])
        progress(float(starts[stop] / size))


def scan(connection: sa.Connection, table: str, users: tuple[int, int]) -> NDArray[Any]:
    """A record for each row, in any order, with NaN for NULL."""
    columns, driver = _COLUMNS[table], connection.connection.driver_connection
    assert driver
    if is_sqlite(connection):
        names = ", ".join(name for name, _ in columns)
        query = f"SELECT {names} FROM {table} WHERE user_key BETWEEN ? AND ?"
        with closing(driver.execute(query, users)) as cursor:
            return np.fromiter(cursor, columns)
    # The server packs the rows, so that no Python object is made for any of them.
    packed = " || ".join(_SEND[kind].format(name) for name, kind in columns)
    query = f"SELECT string_agg({packed}, '') FROM {table} WHERE user_key BETWEEN %s AND %s"
    with driver.execute(query, users, binary=True, prepare=False) as cursor:
        return np.frombuffer(cursor.fetchone()[0] or b"", np.dtype(columns).newbyteorder(">"))
