"""Cuts a file's items into chunks, and stores one.

A chunk is compressed JSON. Each row has the fields of an `ItemEdit`, or its first three, and then
perhaps some attributes to be merged into the stored ones.
"""

import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import orjson
import sqlalchemy as sa

from foldin.store.records.items import ItemEdit, apply_edits, find_items
from foldin.store.records.values import MAX_ATTRIBUTES
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.report import ItemRow

# Other writers wait while a chunk is stored.
CHUNK_ITEMS = 5_000

_EDIT_FIELDS = len(ItemEdit._fields)


def cut(rows: Iterator[ItemRow], replace_attributes: bool) -> Iterator[bytes]:
    while some := [_fields(row, replace_attributes) for row in islice(rows, CHUNK_ITEMS)]:
        yield zlib.compress(orjson.dumps(some), 1)


def checked(database: Database, chunk: bytes) -> bytes:
    """Raises if an item would have too many attributes, with those that are stored."""
    with database.read() as connection:
        edits = _edits(connection, chunk)
    for edit in edits:
        if len(edit.attributes or ()) > MAX_ATTRIBUTES:
            raise FileError(
                f"With those that it has, the item {shown(edit.id)} would have more than "
                f"{MAX_ATTRIBUTES} attributes, which is the limit. Nothing was stored."
            )
    return chunk


def store(change: Change, chunk: bytes) -> int:
    """Returns how many items are new or different."""
    return apply_edits(change, list(map(_within_limit, _edits(change.connection, chunk))))


def _fields(row: ItemRow, replace_attributes: bool) -> list[Any]:
    fields = [row.item, row.title, row.categories, row.hidden, row.description]
    if replace_attributes or not row.attributes:
        return [*fields, row.attributes if replace_attributes else None]
    return [*fields, None, row.attributes]


def _edits(connection: sa.Connection, chunk: bytes) -> list[ItemEdit]:
    rows = orjson.loads(zlib.decompress(chunk))
    updates = {row[0]: row.pop() for row in rows if len(row) > _EDIT_FIELDS}
    for name, saved in find_items(connection, list(updates)).items():
        updates[name] = {**saved.attributes, **updates[name]}
    edits = (ItemEdit(*row) for row in rows)
    return [edit._replace(attributes=updates.get(edit.id, edit.attributes)) for edit in edits]


def _within_limit(edit: ItemEdit) -> ItemEdit:
    """A request may have added attributes since the check, and a committed chunk must not fail."""
    if edit.attributes and len(edit.attributes) > MAX_ATTRIBUTES:
        return edit._replace(attributes=dict(islice(edit.attributes.items(), MAX_ATTRIBUTES)))
    return edit
