"""Moves whole columns in and out of tables, each database's fastest way.

Names are put into the SQL as they are, so they must come from the code and never from a file.
"""

from collections.abc import Sequence
from typing import Any

import orjson
import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa

_SQLITE_ROWS_PER_STATEMENT = 500


def insert(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    names = ", ".join(rows.column_names)
    if connection.dialect.name == "sqlite":
        _with_values(connection, f"INSERT INTO {table.name} ({names}) VALUES {{}}", rows)
    elif len(rows):
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(rows, text, pyarrow.csv.WriteOptions(include_header=False))
        cursor: Any = connection.connection.cursor()
        with cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN (FORMAT csv)") as copy:
            copy.write(memoryview(text.getvalue()).cast("B"))


def update(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    """`rows` has the table's primary key, and the columns to set."""
    given = {name: f"given.column{place}" for place, name in enumerate(rows.column_names, 1)}
    keys = [column.name for column in table.primary_key]
    changes = ", ".join(f"{name} = {given[name]}" for name in given if name not in keys)
    found = " AND ".join(f"{table.name}.{name} = {given[name]}" for name in keys)
    statement = f"UPDATE {table.name} SET {changes} FROM {{}} WHERE {found}"
    if connection.dialect.name == "sqlite":
        _with_values(connection, statement.format("(VALUES {}) AS given"), rows)
    elif len(rows):
        source, arrays = _postgres_source(rows)
        connection.exec_driver_sql(statement.format(source), arrays)


def look_up(
    connection: sa.Connection, table: sa.Table, keys: pa.Table, wanted: Sequence[str]
) -> list[Any]:
    """For each row of `keys` that is in the table: its position, then the wanted columns."""
    names, places = ", ".join(wanted), range(1, keys.num_columns + 1)
    if connection.dialect.name == "sqlite":
        columns = [column.to_pylist() for column in keys.columns]
        cells = [f"json_extract(given.value, '$[{place - 1}]')" for place in places]
        source = "SELECT given.key, {} FROM json_each(?) AS given CROSS JOIN {} AS t WHERE {}"
        names = ", ".join(f"t.{name}" for name in wanted)
        arrays: tuple[str, ...] = (orjson.dumps(list(zip(*columns, strict=True))).decode(),)
    else:
        given, arrays = _postgres_source(keys)
        cells = [f"given.column{place}" for place in places]
        # LIMIT forces index look-ups. The table's statistics are stale during an import.
        source = (
            f"SELECT given.place - 1, found.* FROM {given}, "
            "LATERAL (SELECT {} FROM {} AS t WHERE {} LIMIT 1) AS found"
        )
    found = " AND ".join(map("t.{} = {}".format, keys.column_names, cells))
    return list(connection.exec_driver_sql(source.format(names, table.name, found), arrays).all())


def _with_values(connection: sa.Connection, statement: str, rows: pa.Table) -> None:
    """Many rows to a statement, which spares SQLite and Python a round for each."""
    width = rows.num_columns
    cells: list[object] = [None] * (len(rows) * width)
    for place, column in enumerate(rows.columns):
        cells[place::width] = column.to_numpy().tolist()  # SQLite stores NaN as NULL
    step, marks = _SQLITE_ROWS_PER_STATEMENT * width, f"({', '.join('?' * width)})"
    for start in range(0, len(cells), step):
        some = tuple(cells[start : start + step])
        connection.exec_driver_sql(statement.format(",".join([marks] * (len(some) // width))), some)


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
