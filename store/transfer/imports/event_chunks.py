"""Cuts a file's events into chunks, and stores one."""

import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from foldin.store.records.events import Coded, EventColumns, add_events, reserve_arrivals
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change
from foldin.store.transfer.files.kinds.events import EventsFile
from foldin.store.transfer.imports import arrow_chunks, locality

# Other writers wait while a chunk is stored.
CHUNK_EVENTS = 100_000


def cut(file: EventsFile, database: Database | None) -> Iterator[bytes]:
    """The file's order becomes the events' order of arrival, in whatever order they are stored."""
    numberings = {"user": file.users, "item": file.items, "type": file.types}
    numberings |= {"list": file.lists} if "list" in file.report.columns else {}
    names = {field: pa.array(own.ids()) for field, own in numberings.items()}
    if database is None or not locality.is_large(file):
        yield from (arrow_chunks.pack(records, names) for records in file.batches(CHUNK_EVENTS))
        return
    first = reserve_arrivals(database, len(file))
    # Events with no time get successive microseconds that end now.
    earliest = time.time_ns() // 1000 - len(file)
    for records in locality.by_user(file.partitions(), len(file), CHUNK_EVENTS):
        positions, times = records["position"], records["time"]
        records["time"] = np.where(np.isnan(times), (earliest + positions) / 1e6, times)
        yield arrow_chunks.pack(records, names, arrival=first + positions)


def store(change: Change, chunk: bytes) -> int:
    """Returns how many events are new."""
    rows = arrow_chunks.unpack(chunk)
    users, items, types = (
        Coded(rows[field].dictionary.to_pylist(), rows[field].indices.to_numpy())
        for field in ("user", "item", "type")
    )
    numbers = {it: rows[it].to_numpy() for it in ("arrival", "revenue") if it in rows.column_names}
    lists = None
    if "list" in rows.column_names:
        lists = np.array([name or None for name in rows["list"].to_pylist()], object)
    events = EventColumns(
        users=users,
        items=items,
        types=types,
        times=rows["time"].to_numpy(),
        values=rows["value"].to_numpy(),
        arrivals=numbers.get("arrival"),
        lists=lists,
        revenues=numbers.get("revenue"),
    )
    return add_events(change, events)
