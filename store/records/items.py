"""Reads the item catalogue: what describes each item, and which items are hidden."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from foldin.engine.data.items import Attribute, ItemFeatures
from foldin.engine.data.ratings import Id
from foldin.store.records.item_changes import IS_CATALOGUED
from foldin.store.records.lookup import Entry
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database
from foldin.store.sql.limits import LARGE
from foldin.store.sql.schema import item_categories, items
from foldin.store.sql.statements import json_text
from foldin.store.sql.text_search import contains

# Keeps a statement's parameters under both databases' limits.
CHUNK = 5000
_SQLITE_ATTRIBUTES = """
    SELECT items.key, attributes
    FROM json_each(:keys) AS given CROSS JOIN items ON items.key = given.value"""
_POSTGRES_ATTRIBUTES = """
    SELECT key, attributes FROM items WHERE key = ANY(translate(:keys, '[]', '{}')::int8[])"""


class Item(NamedTuple):
    key: int
    revision: int
    ratings: int
    events: int
    event_revision: int
    # The last revision that changed its `features`.
    edited: int
    id: str
    title: str | None
    description: str | None
    hidden: bool
    hidden_by_file: bool
    available_from: float | None
    available_until: float | None
    attributes: Mapping[str, Attribute]
    categories: tuple[str, ...]

    @property
    def entry(self) -> Entry:
        return Entry._make(self[: len(Entry._fields)])

    @property
    def features(self) -> ItemFeatures:
        return ItemFeatures(self.title, self.description, self.categories, self.attributes)


def has_items(database: Database) -> bool:
    return bool(database.fetch("SELECT key FROM items LIMIT 1", {}))


def read_item(database: Database, item_id: str) -> Item | None:
    with database.read() as connection:
        return next(iter(_read(connection, items.select().where(items.c.id == item_id))), None)


def read_items(database: Database, keys: Iterable[int]) -> dict[int, Item]:
    listed, found = list(keys), []
    with database.read() as connection:
        for start in range(0, len(listed), CHUNK):
            some = items.c.key.in_(listed[start : start + CHUNK])
            found += _read(connection, items.select().where(some))
    return {item.key: item for item in found}


def find_items(connection: sa.Connection, ids: Iterable[str]) -> dict[str, Item]:
    query = items.select().where(_is_among(connection, items.c.id, list(ids)))
    return {item.id: item for item in _read(connection, query)}


def read_catalogue(connection: sa.Connection) -> dict[Id, ItemFeatures]:
    """By key, for the items that have any."""
    fields = items.c.title, items.c.description, items.c.attributes
    in_category = items.c.key.in_(sa.select(item_categories.c.item_key))
    described = items.select().where(sa.or_(in_category, *(it.is_not(None) for it in fields)))
    return {item.key: item.features for item in _read(connection, described)}


def search_items(
    database: Database, text: str, category: str | None, limit: int, offset: int
) -> list[Item]:
    """The items with every word of `text` in their title, or with that id, most used first."""
    query = items.select()
    if words := text.split():
        titled = sa.and_(*(contains(items.c.title, word, database.is_sqlite) for word in words))
        query = query.where(titled | (items.c.id == text))
    if category is not None:
        members = sa.select(item_categories.c.item_key).filter_by(category=category)
        query = query.where(items.c.key.in_(members))
    query = query.order_by((items.c.ratings + items.c.events).desc(), items.c.key)
    query = query.limit(limit).offset(offset)
    with database.read() as connection:
        return _read(connection, query)


def _is_among(
    connection: sa.Connection, column: sa.Column[Any], values: list[Any]
) -> sa.ColumnElement[bool]:
    """PostgreSQL takes one array far quicker than thousands of parameters."""
    if connection.dialect.name == "sqlite":
        return column.in_(values)
    return column == sa.any_(sa.literal(values, sa.ARRAY(column.type)))


def _read(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> list[Item]:
    rows = connection.execute(query.with_only_columns(*items.c[Item._fields[:-1]])).all()
    categories = defaultdict(list)
    for start in range(0, len(rows), CHUNK):
        keys = [row.key for row in rows[start : start + CHUNK]]
        named = item_categories.select().where(
            _is_among(connection, item_categories.c.item_key, keys)
        )
        for key, category, _ in connection.execute(named.order_by(item_categories.c.position)):
            categories[key].append(category)
    return [
        Item._make((*row[:-1], orjson.loads(row[-1] or "{}"), tuple(categories.get(row[0], ()))))
        for row in rows
    ]


async def ask_attributes(
    reader: AsyncReader, sqlite: bool, keys: Sequence[int]
) -> dict[int, Mapping[str, Attribute]]:
    """By key, for the items that have any."""
    rows = await reader.ask(
        _SQLITE_ATTRIBUTES if sqlite else _POSTGRES_ATTRIBUTES, {"keys": json_text(keys)}
    )
    return {key: orjson.loads(text) for key, text in rows if text}


def read_visible_ids(connection: sa.Connection) -> Iterator[tuple[str, bool]]:
    """Each item that is not hidden, and whether the catalogue has it."""
    in_catalogue = sa.literal_column(f"({IS_CATALOGUED})", sa.Boolean)
    query = sa.select(items.c.id, in_catalogue).where(~items.c.hidden)
    with connection.execute(query, execution_options={"yield_per": CHUNK}) as rows:
        yield from ((name, bool(is_catalogued)) for name, is_catalogued in rows)


def has_catalogue(database: Database) -> bool:
    """Whether any item was described, and not merely named in an event or a rating."""
    with database.read(LARGE) as connection:
        query = sa.text(f"SELECT key FROM items WHERE {IS_CATALOGUED} LIMIT 1")
        return connection.scalar(query) is not None
