"""The SQL that inserts events, and tells which of them were new."""

from itertools import chain
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from foldin.engine.data.events import Interactions
from foldin.engine.types import Floats, Mask
from foldin.store.sql.statements import is_sqlite, json_text, postgres_array, run_together

# Enough to make the cost of a statement small, and far below SQLite's 32,766 parameters.
_SQLITE_ROWS_PER_STATEMENT = 500
# In the order of `Interactions`. Few batches have the last two.
_COLUMNS = "user_key", "item_key", "type", "time", "value", "arrival", "revenue", "list"
_POSTGRES_INSERT = f"""
    WITH stored AS (
        INSERT INTO events ({", ".join(_COLUMNS)})
        SELECT unnest(:user_key::int8[]), unnest(:item_key::int8[]), unnest(:type::int2[]),
            unnest(:time::float8[]), unnest(:value::float8[]), unnest(:arrival::int8[]),
            unnest(:revenue::float8[]), json_array_elements_text(:list::json)
        ON CONFLICT (item_key, user_key, type, time) DO NOTHING RETURNING arrival)
    SELECT coalesce(json_agg(arrival)::text, '[]') FROM stored"""


def insert_events(
    connection: sa.Connection,
    rows: Interactions,
    revenues: Floats | None,
    lists: NDArray[Any] | None,
) -> Mask:
    """Which rows were new."""
    # In the primary key's order, for speed. The sort is stable, so the first of twins wins.
    order = np.lexsort((rows.times, rows.users))
    given = zip(_COLUMNS, (*rows, revenues, lists), strict=True)
    columns = {name: column[order] for name, column in given if column is not None}
    if is_sqlite(connection):
        arrivals = _insert_into_sqlite(connection.connection.driver_connection, columns)
    else:
        arrivals = _insert_into_postgres(connection, columns)
    if len(arrivals) == rows.size:
        return np.ones(rows.size, bool)
    return np.isin(rows.arrivals, np.array(arrivals, np.int64))


def _insert_into_postgres(connection: sa.Connection, columns: dict[str, NDArray[Any]]) -> list[int]:
    """Returns the arrivals of the new rows. An empty array gives a column of nulls."""
    arrays = {name: postgres_array(columns.get(name, [])) for name in _COLUMNS[:-1]}
    lists = json_text(columns["list"].tolist() if "list" in columns else [])
    (found,) = run_together(connection, [(_POSTGRES_INSERT, arrays | {"list": lists})])
    arrivals: list[int] = orjson.loads(found[0][0])
    return arrivals


def _insert_into_sqlite(driver: Any, columns: dict[str, NDArray[Any]]) -> list[int]:
    """Likewise. SQLite stores NaN as NULL."""
    arrivals: list[int] = []
    insert = f"INSERT OR IGNORE INTO events ({', '.join(columns)}) VALUES "
    for start in range(0, len(columns["arrival"]), _SQLITE_ROWS_PER_STATEMENT):
        some = {
            name: it[start : start + _SQLITE_ROWS_PER_STATEMENT].tolist()
            for name, it in columns.items()
        }
        size, cells = (
            len(some["arrival"]),
            list(chain.from_iterable(zip(*some.values(), strict=True))),
        )
        values = ",".join([f"({','.join('?' * len(columns))})"] * size)
        added = driver.execute(insert + values, cells).rowcount
        if added == size:
            arrivals += some["arrival"]
        elif added:
            # Asking afterwards is quicker than RETURNING, since repeats are rare.
            stored = driver.execute(
                f"SELECT arrival FROM (VALUES {values}) CROSS JOIN events"
                " ON (user_key, time, arrival) = (column1, column4, column6)",
                cells,
            )
            arrivals += chain.from_iterable(stored)
    return arrivals
