"""Reads many rows of numbers as one cell.

A driver makes an object for each number, and gives up the interpreter's lock for each row. Threads
that read row by row spend their time handing it to each other.
"""

from collections.abc import Sequence

import numpy as np
import orjson

from foldin.engine.types import Floats

# A number as JSON. SQLite writes a whole one several times quicker.
_AS_TEXT = """CASE WHEN {0} = CAST({0} AS INTEGER) THEN CAST({0} AS INTEGER)
    WHEN {0} IS NULL THEN 'null' ELSE printf('%!.17g', {0}) END"""


def packing(sqlite: bool, integers: Sequence[str], reals: Sequence[str]) -> str:
    """The aggregate of these expressions. The integers are never NULL, and below 2^53."""
    if sqlite:
        cells = [*integers, *map(_AS_TEXT.format, reals)]
        return " || ',' || ".join(f"group_concat({cell})" for cell in cells)
    cells = [f"float8send(coalesce(({it})::float8, 'NaN'))" for it in (*integers, *reals)]
    return " || ".join(f"string_agg({cell}, '')" for cell in cells)


def unpacked(cell: str | bytes | None, n_columns: int) -> Floats:
    """(columns, rows), with NaN for NULL. The rows are in any order."""
    if isinstance(cell, str):
        return np.array(orjson.loads(f"[{cell}]"), np.float64).reshape(n_columns, -1)
    return np.frombuffer(cell or b"", ">f8").astype(np.float64).reshape(n_columns, -1)
