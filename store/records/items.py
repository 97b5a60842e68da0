"""The item catalogue: what describes each item, and which items are hidden."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from foldin.engine.data.items import Attribute, ItemFeatures
from foldin.engine.data.ratings import Id
from foldin.store.records.item_rows import saving_items
from foldin.store.records.keys import create_ids
from foldin.store.records.lookup import Entry
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import item_categories, items
from foldin.store.sql.statements import json_text, run_together
from foldin.store.sql.text_search import contains

# Keeps a statement's parameters under both databases' limits.
CHUNK = 5000
_SQLITE_ATTRIBUTES = """
    SELECT items.key, attributes
    FROM json_each(:keys) AS given CROSS JOIN items ON items.key = given.value"""
_POSTGRES_ATTRIBUTES = """
    SELECT key, attributes FROM items WHERE key = ANY(translate(:keys, '[]', '{}')::int8[])"""


class ItemEdit(NamedTuple):
    """None leaves a field as it is, and an empty value clears it. A field is replaced whole."""

    id: str
    title: str | None = None
    categories: Sequence[str] | None = None
    hidden: bool | None = None
    description: str | None = None
    attributes: Mapping[str, Attribute] | None = None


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
    attributes: Mapping[str, Attribute]
    categories: tuple[str, ...]

    @property
    def entry(self) -> Entry:
        return Entry._make(self[: len(Entry._fields)])

    @property
    def features(self) -> ItemFeatures:
        return ItemFeatures(self.title, self.description, self.categories, self.attributes)


def put_items(database: Database, edits: Sequence[ItemEdit]) -> None:
    """Apply checked edits in order, all or none, creating the items that are new."""
    with write_transaction(database) as change:
        for start in range(0, len(edits), CHUNK):
            apply_edits(change, edits[start : start + CHUNK])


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
    return {item.id: item for item in _read(connection, items.select().where(items.c.id.in_(ids)))}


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


def _read(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> list[Item]:
    rows = connection.execute(query.with_only_columns(*items.c[Item._fields[:-1]])).all()
    categories = defaultdict(list)
    for start in range(0, len(rows), CHUNK):
        keys = [row.key for row in rows[start : start + CHUNK]]
        named = item_categories.select().where(item_categories.c.item_key.in_(keys))
        for key, category, _ in connection.execute(named.order_by(item_categories.c.position)):
            categories[key].append(category)
    return [
        Item._make((*row[:-1], orjson.loads(row[-1] or "{}"), tuple(categories.get(row[0], ()))))
        for row in rows
    ]


def apply_edits(change: Change, edits: Sequence[ItemEdit]) -> int:
    """Apply up to CHUNK checked edits. Returns how many items are new or different."""
    ids = dict.fromkeys(edit.id for edit in edits)
    before = find_items(change.connection, ids)
    # In the order given, since a higher key is what makes an item newer.
    _, new = create_ids(change, (), [name for name in ids if name not in before])
    if new:
        before |= find_items(change.connection, new)
    after = dict(before)
    for edit in edits:
        after[edit.id] = _apply(edit, after[edit.id])

    updates, categories = [], {}
    for name, item in after.items():
        old = before[name]
        edited = _fingerprint(item) != _fingerprint(old)
        if edited or not old.edited or item.hidden != old.hidden:
            # Revision 1 is before any other, and marks an item with no fields as the catalogue's.
            updates.append(_columns(item, change.revision if edited else old.edited or 1))
            change.items += edited
        if item.categories != old.categories:
            categories[item.key] = item.categories
    if updates:
        run_together(change.connection, saving_items(change, updates, categories))
        change.catalogue = True
    return len(updates)


def _apply(edit: ItemEdit, item: Item) -> Item:
    categories = item.categories if edit.categories is None else dict.fromkeys(edit.categories)
    return item._replace(
        title=item.title if edit.title is None else edit.title or None,
        description=item.description if edit.description is None else edit.description or None,
        hidden=item.hidden if edit.hidden is None else edit.hidden,
        attributes=item.attributes if edit.attributes is None else dict(edit.attributes),
        categories=tuple(categories),
    )


def _fingerprint(item: Item) -> bytes:
    # As JSON, since Python holds 1, 1.0 and True to be equal.
    return orjson.dumps(tuple(item.features), option=orjson.OPT_SORT_KEYS)


def _columns(item: Item, edited: int) -> dict[str, Any]:
    return {
        "item": item.key,
        "title": item.title,
        "description": item.description,
        "hidden": item.hidden,
        "attributes": orjson.dumps(item.attributes).decode() if item.attributes else None,
        "edited": edited,
    }


async def ask_attributes(
    reader: AsyncReader, sqlite: bool, keys: Sequence[int]
) -> dict[int, Mapping[str, Attribute]]:
    """By key, for the items that have any."""
    rows = await reader.ask(
        _SQLITE_ATTRIBUTES if sqlite else _POSTGRES_ATTRIBUTES, {"keys": json_text(keys)}
    )
    return {key: orjson.loads(text) for key, text in rows if text}
