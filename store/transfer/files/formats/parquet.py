"""Parquet files."""

import json
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import IO
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.formats.grid import (
    CELLS_PER_BLOCK,
    STRUCTURED,
    Block,
    Grid,
    Records,
    Texts,
)
from foldin.store.transfer.files.formats.json_cells import new_decoder
from foldin.store.transfer.files.limits import MAX_RATINGS, check_count, check_size

_RECORDS_PER_BATCH = 1000


def parquet_grid(file: IO[bytes]) -> Grid:
    with _readable():
        metadata = pq.read_metadata(file)
        names = metadata.schema.to_arrow_schema().names
    check_count(metadata.num_rows, MAX_RATINGS, "rows")
    check_size(sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups)))
    done = 0

    def blocks() -> Generator[Block]:
        nonlocal done
        first, rows = 1, CELLS_PER_BLOCK // max(len(names), 1) + 1
        with _readable():
            reader = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
            for batch in reader.iter_batches(rows, use_threads=False):
                yield _block(batch, first)
                first = done = first + len(batch)

    def records() -> Records:
        nonlocal done
        number, decoder = 0, new_decoder()
        with _readable():
            reader = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
            for batch in reader.iter_batches(_RECORDS_PER_BATCH, use_threads=False):
                # By way of JSON, so that every value is spelled as in a file of that.
                listed = decoder.decode(json.dumps(batch.to_pylist(), default=str))
                yield from enumerate(listed, number + 1)
                number = done = number + len(batch)

    is_nested = any(map(pa.types.is_nested, metadata.schema.to_arrow_schema().types))
    return Grid(
        format="Parquet",
        blocks=blocks,
        share_read=lambda: done / (metadata.num_rows + 1),
        unit="row",
        names=names,
        floats=True,
        records=records if is_nested else None,
    )


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise FileError(f"The Parquet file is damaged or cut short: {error}") from error


def _block(batch: pa.RecordBatch, first: int) -> Block:
    rows, width = batch.shape
    by_column = pa.concat_arrays([_texts(column).fill_null("") for column in batch.columns])
    by_column.validate(full=True)
    by_row = by_column.take(np.arange(rows * width).reshape(width, rows).T.ravel())
    offsets = np.arange(rows + 1, dtype=np.int32) * width
    return Block(first + np.arange(rows), pa.ListArray.from_arrays(offsets, by_row))


def _texts(column: pa.Array) -> Texts:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        return _float_texts(column)
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))  # the same instant, in UTC
    if pa.types.is_decimal(column.type):  # Arrow would write 0 as 0E-10
        cells = [None if value is None else f"{value:f}" for value in column.to_pylist()]
        return pc.replace_substring_regex(pa.array(cells, pa.string()), r"\.0+$", "")
    if column.type == pa.uuid():
        return _uuid_texts(column.storage)
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        if column.type == pa.binary(16):
            return _uuid_texts(column)
        values = column.to_pylist()
        cells = [None if v is None else STRUCTURED + json.dumps(v, default=str) for v in values]
        return pa.array(cells, pa.string())


def _uuid_texts(column: pa.Array) -> Texts:
    return pa.array([own and str(UUID(bytes=own)) for own in column.to_pylist()], pa.string())


def _float_texts(column: pa.Array) -> Texts:
    """NaN is a data frame's empty cell, and a whole number that a float holds exactly is whole."""
    numbers = column.to_numpy(zero_copy_only=False)
    exact = 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
    whole = (np.abs(numbers) < exact) & (numbers == np.floor(numbers))
    integers = pa.array(np.where(whole, numbers, 0).astype(np.int64)).cast(pa.string())
    others = pa.array(numbers, from_pandas=True).cast(pa.string())
    return pc.if_else(whole, integers, others)
