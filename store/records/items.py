"""The item catalogue: titles, categories, and which items are hidden."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from foldin.store.records.lookup import Entry
from foldin.store.records.ratings import find_or_create
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import deleted_items, deployment, item_categories, items

# Keeps a statement's parameters under both databases' limits.
CHUNK = 5000


class ItemEdit(NamedTuple):
    """None leaves a field as it is. An empty title removes the title."""

    id: str
    title: str | None = None
    categories: Sequence[str] | None = None
    hidden: bool | None = None


class Item(NamedTuple):
    key: int
    revision: int
    ratings: int
    id: str
    title: str | None
    hidden: bool
    categories: tuple[str, ...]

    @property
    def entry(self) -> Entry:
        return Entry(self.key, self.revision, self.ratings)


class ItemChanges(NamedTuple):
    revision: int
    changed: list[Item]
    deleted: list[int]


def put_items(database: Database, edits: Sequence[ItemEdit]) -> None:
    """Apply checked edits in order, all or none, creating the items that are new."""
    with write_transaction(database) as change:
        for start in range(0, len(edits), CHUNK):
            apply_edits(change, edits[start : start + CHUNK])
        change.catalogue = True


def read_item(database: Database, item_id: str) -> Item | None:
    with database.read() as connection:
        return next(iter(_read(connection, items.select().where(items.c.id == item_id))), None)


def read_items(database: Database, keys: Iterable[int]) -> dict[int, Item]:
    with database.read() as connection:
        found = _read(connection, items.select().where(items.c.key.in_(keys)))
    return {item.key: item for item in found}


def find_items(connection: sa.Connection, ids: Iterable[str]) -> dict[str, Item]:
    return {item.id: item for item in _read(connection, items.select().where(items.c.id.in_(ids)))}


def search_items(
    database: Database, text: str, category: str | None, limit: int, offset: int
) -> list[Item]:
    """The items with every word of `text` in their title, or with that id, most rated first."""
    query = items.select()
    if words := text.split():
        titled = sa.and_(*(items.c.title.icontains(word, autoescape=True) for word in words))
        query = query.where(titled | (items.c.id == text))
    if category is not None:
        members = sa.select(item_categories.c.item_key).filter_by(category=category)
        query = query.where(items.c.key.in_(members))
    query = query.order_by(items.c.ratings.desc(), items.c.key).limit(limit).offset(offset)
    with database.read() as connection:
        return _read(connection, query)


def read_item_changes(database: Database, since: int) -> ItemChanges:
    """What happened to items after a revision. Since -1, that is the whole catalogue."""
    deleted = sa.select(deleted_items.c.key).where(deleted_items.c.revision > since)
    with database.read() as connection:
        return ItemChanges(
            connection.execute(sa.select(deployment.c.revision)).scalar_one(),
            _read(connection, items.select().where(items.c.touched > since)),
            list(connection.scalars(deleted)),
        )


def _read(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> list[Item]:
    rows = connection.execute(query.with_only_columns(*items.c[Item._fields[:-1]])).all()
    categories = defaultdict(list)
    for start in range(0, len(rows), CHUNK):
        keys = [row.key for row in rows[start : start + CHUNK]]
        named = item_categories.select().where(item_categories.c.item_key.in_(keys))
        for key, category, _ in connection.execute(named.order_by(item_categories.c.position)):
            categories[key].append(category)
    return [Item._make((*row, tuple(categories.get(row.key, ())))) for row in rows]


def apply_edits(change: Change, edits: Sequence[ItemEdit]) -> None:
    rows = find_or_create(change.connection, items, {edit.id for edit in edits})
    updates = {
        name: {"item": row.key, "title": row.title, "hidden": row.hidden}
        for name, row in rows.items()
    }
    categories = {}
    for edit in edits:
        if edit.title is not None:
            updates[edit.id]["title"] = edit.title or None
        if edit.hidden is not None:
            updates[edit.id]["hidden"] = edit.hidden
        if edit.categories is not None:
            categories[rows[edit.id].key] = edit.categories
    update = items.update().where(items.c.key == sa.bindparam("item"))
    change.connection.execute(update.values(touched=change.revision), list(updates.values()))
    _replace_categories(change.connection, categories)


def _replace_categories(connection: sa.Connection, categories: dict[int, Sequence[str]]) -> None:
    connection.execute(item_categories.delete().where(item_categories.c.item_key.in_(categories)))
    rows = [
        {"item_key": key, "category": name, "position": position}
        for key, names in categories.items()
        for position, name in enumerate(dict.fromkeys(names))
    ]
    if rows:
        connection.execute(item_categories.insert(), rows)
