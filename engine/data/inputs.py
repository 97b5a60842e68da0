"""Ratings from the containers in which Python programs hold them."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from scipy import sparse

from foldin.engine.data.column_names import frame_columns
from foldin.engine.data.ratings import Ratings
from foldin.engine.errors import DataError


def as_ratings(data: Sequence[Any], columns: Sequence[Any] | None) -> Ratings:
    """`data` is three or four columns, or one data frame, sparse matrix or dense matrix."""
    if len(data) == 1 and hasattr(data[0], "columns"):
        data = [_column(data[0], name) for name in columns or _guess(list(data[0].columns))]
    elif len(data) == 1:
        data = _entries(data[0])
    if len(data) not in (3, 4):
        raise DataError("give users, items, ratings and perhaps times; or one frame or matrix")
    users, items, values, *times = (_unwrapped(column) for column in data)
    return Ratings.from_ids(users, items, values, *map(_seconds, times))


def _guess(names: list[Any]) -> list[Any]:
    if found := frame_columns(names):
        return found
    raise DataError(f"cannot tell the columns {names} apart; pass columns=(user, item, rating)")


def _column(frame: Any, name: Any) -> Any:
    if name not in frame.columns:
        raise DataError(f"the frame has no column {name!r}; it has {list(frame.columns)}")
    return frame[name]


def _entries(matrix: Any) -> tuple[Any, Any, Any]:
    """A sparse matrix's stored entries, zeros too; or a dense matrix's entries that are not NaN."""
    if sparse.issparse(matrix):
        entries = cast(Any, matrix).tocoo()
        return entries.row, entries.col, entries.data
    try:
        dense = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"a matrix of ratings must hold numbers: {error}") from error
    if dense.ndim != 2:
        raise DataError(f"a matrix of ratings needs two dimensions, not {dense.ndim}")
    users, items = np.nonzero(~np.isnan(dense))
    return users, items, dense[users, items]


def _unwrapped(column: Any) -> Any:
    return column.to_numpy() if hasattr(column, "to_numpy") else column


def _seconds(times: Any) -> Any:
    array = np.asarray(times)
    if array.dtype.kind == "M":
        return (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    try:
        return [time.timestamp() if hasattr(time, "timestamp") else float(time) for time in array]
    except (TypeError, ValueError) as error:
        raise DataError(f"times must be dates or epoch seconds: {error}") from error
