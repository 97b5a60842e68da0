"""The bytes of a chunk of ratings or events: a compressed Arrow stream."""

import time
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from foldin.engine.types import Ints
from foldin.store.records.exclusions import Exclusion
from foldin.store.transfer.files.kinds.spool import Records

_NUMBERS = "value", "time", "revenue"


def pack(records: Records, names: Mapping[str, pa.Array], **more: Ints) -> bytes:
    """The numbers, and each field in `names` with just the names that these rows use."""
    columns = {
        it: records[it].copy() for it in _NUMBERS if it in (records.dtype.names or ())
    } | more
    for field, known in names.items():
        present = np.bincount(records[field], minlength=len(known)) > 0
        places = (np.cumsum(present, dtype=np.int32) - 1)[records[field]]
        columns[field] = pa.DictionaryArray.from_arrays(places, known.filter(present))
    return _packed(pa.record_batch(columns, metadata={"began": repr(time.time())}))


def without(chunk: bytes, exclusions: Sequence[Exclusion]) -> bytes | None:
    """None if no row is left."""
    rows = unpack(chunk)
    is_kept = np.ones(len(rows), bool)
    for exclusion in exclusions:
        fits = np.ones(len(rows), bool)
        for field, name in zip(("user", "item", "type"), exclusion[1:], strict=True):
            if name is not None:
                fits &= rows[field].indices.to_numpy() == rows[field].dictionary.index(name).as_py()
        is_kept &= ~fits
    # Every name in a dictionary is created, so those of the dropped rows must leave it.
    columns = [
        it.dictionary_decode().dictionary_encode() if isinstance(it, pa.DictionaryArray) else it
        for it in rows.filter(is_kept).columns
    ]
    return _packed(pa.record_batch(columns, schema=rows.schema)) if is_kept.any() else None


def _packed(rows: pa.RecordBatch) -> bytes:
    packed, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(packed, rows.schema, options=options) as stream:
        stream.write(rows)
    return bytes(packed.getvalue())


def unpack(chunk: bytes) -> pa.RecordBatch:
    return pa.ipc.open_stream(chunk).read_next_batch()
