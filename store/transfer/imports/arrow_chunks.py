"""The bytes of a chunk of ratings or events: a compressed Arrow stream."""

import time
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from foldin.engine.types import Ints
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
    rows = pa.record_batch(columns, metadata={"began": repr(time.time())})
    packed, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(packed, rows.schema, options=options) as stream:
        stream.write(rows)
    return bytes(packed.getvalue())


def unpack(chunk: bytes) -> pa.RecordBatch:
    return pa.ipc.open_stream(chunk).read_next_batch()
