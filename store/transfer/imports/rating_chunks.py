"""Cuts a file's ratings into chunks, and stores one."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa
from numpy.typing import NDArray

from foldin.engine.data.events import RATING, Interactions
from foldin.store.records.ratings import replaces
from foldin.store.sql.revisions import Change
from foldin.store.sql.schema import items, ratings, users
from foldin.store.transfer.files.kinds.ratings import RatingsFile
from foldin.store.transfer.files.kinds.spool import Records, in_line_order
from foldin.store.transfer.imports import arrow_chunks, bulk, locality

# Other writers wait while a chunk is stored.
CHUNK_RATINGS = 100_000

Array = NDArray[Any]


def cut(file: RatingsFile, for_sqlite: bool) -> Iterator[bytes]:
    # Each chunk updates the rows of its items again, which costs PostgreSQL far more.
    size = CHUNK_RATINGS if for_sqlite else 2 * CHUNK_RATINGS
    ids = {"user": pa.array(file.users.ids()), "item": pa.array(file.items.ids())}
    if locality.is_large(file):
        parts = locality.by_user(file.partitions(), len(file), size)
    else:
        parts = _in_file_order(file, size)
    return (arrow_chunks.pack(records, ids) for records in parts)


def store(change: Change, chunk: bytes) -> int:
    """Returns how many ratings are new or have a new value."""
    rows = arrow_chunks.unpack(chunk)
    raters, rated = _Side(change, users, rows["user"]), _Side(change, items, rows["item"])
    keys = pa.table({"user_key": raters.keys, "item_key": rated.keys})
    values, times = rows["value"].to_numpy(), rows["time"].to_numpy()
    old_values, old_times = _saved(change.connection, keys, raters.have_some & rated.have_some)

    began = float(rows.schema.metadata[b"began"])
    written = replaces((values, times), (old_values, old_times), began, time.time())
    added, changed = np.isnan(old_values), written & (values != old_values)

    table = keys.append_column("value", [values])
    table = table.append_column("time", pa.array(times, from_pandas=True))
    in_order = [("user_key", "ascending"), ("item_key", "ascending")]
    bulk.insert(change.connection, ratings, table.filter(added).sort_by(in_order))
    bulk.update(change.connection, ratings, table.filter(written & ~added))
    raters.advance(added, changed, revision=change.revision)
    rated.advance(added, changed, revision=change.revision, touched=change.revision, deferred=0)
    types, arrivals = np.full(len(values), RATING, np.int8), np.arange(len(values))
    stored = Interactions(raters.keys, rated.keys, types, times, values, arrivals)
    change.record(stored.take(changed))
    change.count_values(values[changed], old_values[changed & ~added])
    change.ratings = int(changed.sum())
    return change.ratings


def _in_file_order(file: RatingsFile, size: int) -> Iterator[Records]:
    records = in_line_order(np.concatenate(list(file.partitions())))
    yield from np.array_split(records, -(-len(records) // size))


def _saved(connection: sa.Connection, keys: pa.Table, possible: Array) -> Array:
    """Each pair's stored value and time, or NaN."""
    saved, asked = np.full((2, len(keys)), np.nan), keys.filter(possible)
    saved[:, possible] = bulk.look_up(connection, ratings, asked, ("value", "time"), np.nan)
    return saved


class _Side:
    """A chunk's users, or its items. Those that are new are created."""

    def __init__(self, change: Change, table: sa.Table, ids: pa.DictionaryArray) -> None:
        self._connection, self._table = change.connection, table
        self._places = ids.indices.to_numpy()
        distinct = pa.table({"id": ids.dictionary})
        self._keys, self._counts = self._find(distinct)
        if (new := self._keys < 0).any():
            bulk.insert(self._connection, table, distinct.filter(new))
            self._keys[new], self._counts[new] = self._find(distinct.filter(new))
        self.keys, self.have_some = self._keys[self._places], self._counts[self._places] > 0

    def advance(self, added: Array, changed: Array, **marks: int) -> None:
        """Count the added ratings, and set `marks` on every id with a changed one."""
        counts = self._counts + np.bincount(self._places[added], minlength=len(self._keys))
        touched = np.flatnonzero(np.bincount(self._places[changed]))
        columns = {"key": self._keys[touched], "ratings": counts[touched]}
        columns |= {name: np.full(len(touched), mark) for name, mark in marks.items()}
        bulk.update(self._connection, self._table, pa.table(columns))

    def _find(self, ids: pa.Table) -> Array:
        return bulk.look_up(self._connection, self._table, ids, ("key", "ratings"), -1)
