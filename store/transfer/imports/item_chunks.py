"""Cuts a file's titles into chunks, and stores one. A chunk is compressed JSON."""

import zlib
from collections.abc import Iterator
from itertools import islice

import orjson

from foldin.store.records.items import Item, ItemEdit, apply_edits, find_items
from foldin.store.sql.revisions import Change
from foldin.store.transfer.files.report import ItemRow

# Other writers wait while a chunk is stored.
CHUNK_ITEMS = 5_000


def cut(rows: Iterator[ItemRow]) -> Iterator[bytes]:
    while some := [(row.item, row.title, row.categories) for row in islice(rows, CHUNK_ITEMS)]:
        yield zlib.compress(orjson.dumps(some), 1)


def store(change: Change, chunk: bytes) -> int:
    """Returns how many items are new or different."""
    edits = [ItemEdit(*row) for row in orjson.loads(zlib.decompress(chunk))]
    saved = find_items(change.connection, [edit.id for edit in edits])
    if edits := [edit for edit in edits if _differs(edit, saved.get(edit.id))]:
        apply_edits(change, edits)
        change.catalogue = True
    return len(edits)


def _differs(edit: ItemEdit, saved: Item | None) -> bool:
    if saved is None:
        return True
    categories = saved.categories if edit.categories is None else tuple(edit.categories)
    return edit.title not in (None, saved.title) or categories != saved.categories
