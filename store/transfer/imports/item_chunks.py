"""Cuts a file's items into chunks, and stores one. A chunk is compressed JSON of `ItemEdit`s."""

import zlib
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import orjson

from foldin.store.records.exclusions import Exclusion
from foldin.store.records.item_edits import ItemEdit, apply_edits, would_change
from foldin.store.records.items import find_items
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.revisions import Change
from foldin.store.transfer.files.kinds.items import ItemsFile
from foldin.store.transfer.files.report import ItemRow

# Other writers wait while a chunk is stored.
CHUNK_ITEMS = 5_000


def edit_of(file: ItemsFile, row: ItemRow, sync: bool, cleared: Collection[str]) -> ItemEdit:
    """`cleared` are the attributes to remove unless the row has them."""
    edit = ItemEdit(
        id=row.item,
        title=row.title,
        categories=row.categories,
        description=row.description,
        available_from=row.available_from,
        available_until=row.available_until,
    )
    if file.replaces_attributes:
        edit = edit._replace(attributes=row.attributes)
    else:
        edit = edit._replace(patch={**dict.fromkeys(cleared), **(row.attributes or {})} or None)
    if file.is_export and not sync:
        return edit._replace(hidden=row.hidden)
    if row.hidden is None and not sync:
        return edit
    return edit._replace(listing="hidden" if row.hidden else "shown")


def changing(database: Database, edits: Iterator[ItemEdit]) -> Iterator[ItemEdit]:
    """Only those that change something. This takes no lock."""
    while some := list(islice(edits, CHUNK_ITEMS)):
        with database.read(BACKGROUND) as connection:
            stored = find_items(connection, [edit.id for edit in some])
        yield from (edit for edit in some if would_change(stored.get(edit.id), edit))


def cut(edits: Iterator[ItemEdit]) -> Iterator[bytes]:
    while some := list(map(tuple, islice(edits, CHUNK_ITEMS))):
        yield zlib.compress(orjson.dumps(some), 1)


def without(chunk: bytes, exclusions: Sequence[Exclusion]) -> bytes | None:
    """None if no item is left."""
    deleted = {it.item_id for it in exclusions}
    return next(cut(edit for edit in _edits(chunk) if edit.id not in deleted), None)


def _edits(chunk: bytes) -> list[ItemEdit]:
    return [ItemEdit(*row) for row in orjson.loads(zlib.decompress(chunk))]


def store(change: Change, chunk: bytes) -> int:
    """Returns how many items are new or different."""
    # A request may have added attributes since the check, and a committed chunk must not fail.
    return apply_edits(change, _edits(chunk), strict=False)
