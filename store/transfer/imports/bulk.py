"""Bulk inserts, updates and look-ups of Arrow tables, by each database's fastest method.

Names are put into the SQL as they are, so they must come from the code and never from a file.
"""

from collections.abc import Sequence
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import sqlalchemy as sa
from numpy.typing import NDArray

# Enough to make the cost of a statement small, and far below SQLite's 32,766 parameters.
_SQLITE_ROWS_PER_STATEMENT = 500
_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"


def insert(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    target = f"{table.name} ({', '.join(rows.column_names)})"
    if connection.dialect.name == "sqlite":
        # OR FAIL spares SQLite a journal for each statement. Any error undoes the transaction.
        _with_values(connection, f"INSERT OR FAIL INTO {target} VALUES {{}}", rows)
    elif pa.string() in rows.schema.types:
        source, arrays = _postgres_source(rows)
        given = ", ".join(f"column{place + 1}" for place in range(rows.num_columns))
        connection.exec_driver_sql(f"INSERT INTO {target} SELECT {given} FROM {source}", arrays)
    elif len(rows):
        cursor: Any = connection.connection.cursor()
        with cursor, cursor.copy(f"COPY {target} FROM STDIN (FORMAT binary)") as copy:
            copy.write(_binary_copy(rows))


def update(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    """`rows` has the table's primary key, and the columns to set."""
    given = {name: f"given.column{place}" for place, name in enumerate(rows.column_names, 1)}
    keys = [column.name for column in table.primary_key]
    changes = ", ".join(f"{name} = {given[name]}" for name in given if name not in keys)
    found = " AND ".join(f"{table.name}.{name} = {given[name]}" for name in keys)
    statement = f"{table.name} SET {changes} FROM {{}} WHERE {found}"
    if connection.dialect.name == "sqlite":
        _with_values(connection, "UPDATE OR FAIL " + statement.format("(VALUES {}) AS given"), rows)
    elif len(rows):
        source, arrays = _postgres_source(rows)
        connection.exec_driver_sql("UPDATE " + statement.format(source), arrays)


def look_up(
    connection: sa.Connection, table: sa.Table, keys: pa.Table, wanted: Sequence[str], blank: float
) -> NDArray[Any]:
    """The wanted numbers for each row of `keys`, and `blank` where the table has no such row."""
    if connection.dialect.name == "sqlite":
        columns = [column.to_numpy().tolist() for column in keys.columns]
        arrays: tuple[str, ...] = (orjson.dumps(list(zip(*columns, strict=True))).decode(),)
        cells = [f"json_extract(given.value, '$[{place}]')" for place in range(len(columns))]
        query = "SELECT given.key, {} FROM json_each(?) AS given CROSS JOIN {} AS t WHERE {}"
    else:
        given, arrays = _postgres_source(keys)
        cells = [f"given.column{place + 1}" for place in range(keys.num_columns)]
        # LIMIT forces index look-ups. The table's statistics are stale during an import.
        query = (
            f"SELECT given.place - 1, found.* FROM {given}, "
            "LATERAL (SELECT {} FROM {} AS t WHERE {} LIMIT 1) AS found"
        )
    same = " AND ".join(map("t.{} = {}".format, keys.column_names, cells))
    numbers = np.full((len(keys), len(wanted)), blank)
    with closing(connection.connection.cursor()) as cursor:
        cursor.execute(
            query.format(", ".join(map("t.{}".format, wanted)), table.name, same), arrays
        )
        found = np.array(cursor.fetchall(), numbers.dtype).reshape(-1, len(wanted) + 1)
    numbers[found[:, 0].astype(int)] = found[:, 1:]
    return numbers.T


def _with_values(connection: sa.Connection, statement: str, rows: pa.Table) -> None:
    """Run `statement` on many rows at a time, which is faster than `executemany`."""
    columns = [column.to_numpy() for column in rows.columns]  # SQLite stores NaN as NULL
    marks = f"({', '.join('?' * len(columns))})"
    for start in range(0, len(rows), _SQLITE_ROWS_PER_STATEMENT):
        some = [column[start : start + _SQLITE_ROWS_PER_STATEMENT].tolist() for column in columns]
        cells = tuple(chain.from_iterable(zip(*some, strict=True)))
        connection.exec_driver_sql(statement.format(",".join([marks] * len(some[0]))), cells)


def _postgres_source(rows: pa.Table) -> tuple[str, tuple[str, ...]]:
    """The rows as a table called `given`. JSON is far quicker to write than the driver's arrays."""
    types = {pa.string(): "text", pa.float64(): "float8", pa.int64(): "bigint"}
    arrays = ", ".join(
        f"unnest(ARRAY(SELECT json_array_elements_text(%s::json)::{types[kind]}))"
        for kind in rows.schema.types
    )
    names = ", ".join(f"column{place}" for place in range(1, rows.num_columns + 1))
    return (
        f"ROWS FROM ({arrays}) WITH ORDINALITY AS given({names}, place)",
        tuple(orjson.dumps(column.to_numpy().tolist()).decode() for column in rows.columns),
    )


def _binary_copy(rows: pa.Table) -> bytes:
    """Columns of 8-byte numbers in PostgreSQL's binary COPY format.

    A row is a count of fields, then each field's length and bytes. Packing whole columns takes a
    third of the CPU time of psycopg's `write_row`: 0.16 s against 0.48 s for a million ratings.
    """
    fields = [("count", ">i2")]
    for name, kind in zip(rows.column_names, rows.schema.types, strict=True):
        fields += [(f"{name} length", ">i4"), (name, ">f8" if kind == pa.float64() else ">i8")]
    packed = np.empty(len(rows), fields)
    packed["count"] = rows.num_columns
    sent = np.ones((len(rows), packed.itemsize), bool)
    for place, name in enumerate(rows.column_names, 1):
        null = rows[name].is_null().to_numpy()
        packed[name], packed[f"{name} length"] = rows[name].to_numpy(), np.where(null, -1, 8)
        sent[null, 12 * place - 6 : 12 * place + 2] = False  # a null has only its length
    return _COPY_START + packed.view(np.uint8)[sent.ravel()].tobytes() + _COPY_END
