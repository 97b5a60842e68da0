"""Inserts rows that may be there already, alike on both databases."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa

Rows = Sequence[Mapping[str, Any]]


def add_to(connection: sa.Connection, table: sa.Table, rows: Rows) -> None:
    """A row that exists has these numbers added to its own."""
    _upsert(connection, table, rows, '"{0}" = {1}."{0}" + excluded."{0}"')


def put(connection: sa.Connection, table: sa.Table, rows: Rows) -> None:
    """A row that exists gets these values."""
    _upsert(connection, table, rows, '"{0}" = excluded."{0}"')


def _upsert(connection: sa.Connection, table: sa.Table, rows: Rows, change: str) -> None:
    if rows:
        connection.execute(_statement(table, tuple(rows[0]), change), rows)


@cache
def _statement(table: sa.Table, columns: tuple[str, ...], change: str) -> sa.TextClause:
    keys = [column.name for column in table.primary_key]
    changes = ", ".join(change.format(name, table.name) for name in columns if name not in keys)
    return sa.text(
        f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES (:{', :'.join(columns)}) "
        f"ON CONFLICT ({', '.join(keys)}) DO UPDATE SET {changes}"
    )
