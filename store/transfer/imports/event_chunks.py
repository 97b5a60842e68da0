"""Cuts a file's events into chunks, and stores one."""

from collections.abc import Iterator

import pyarrow as pa

from foldin.store.records.events import Coded, EventColumns, add_events
from foldin.store.sql.revisions import Change
from foldin.store.transfer.files.events import EventsFile
from foldin.store.transfer.imports import arrow_chunks

# Other writers wait while a chunk is stored.
CHUNK_EVENTS = 100_000


def cut(file: EventsFile) -> Iterator[bytes]:
    """In the file's order, which becomes the events' order of arrival."""
    numberings = {"user": file.users, "item": file.items, "type": file.types}
    names = {field: pa.array(own.ids()) for field, own in numberings.items()}
    return (arrow_chunks.pack(records, names) for records in file.batches(CHUNK_EVENTS))


def store(change: Change, chunk: bytes) -> int:
    """Returns how many events are new."""
    rows = arrow_chunks.unpack(chunk)
    users, items, types = (
        Coded(rows[field].dictionary.to_pylist(), rows[field].indices.to_numpy())
        for field in ("user", "item", "type")
    )
    times, values = rows["time"].to_numpy(), rows["value"].to_numpy()
    return add_events(change, EventColumns(users, items, types, times, values))
