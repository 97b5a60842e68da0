"""The one shape that every format is read into: numbered rows of text cells."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

CELLS_PER_BLOCK = 200_000  # a few MB: bounds memory, and keeps Arrow's cost per call small
SAMPLE_ROWS = 200
# Starts a cell that holds JSON (a list, an object, a boolean), so that it is never taken for an id.
STRUCTURED = "\0json:"
# Stands for bytes that are not text. No stored text may have a NUL, so they spoil only used cells.
UNDECODED = "\0\ufffd"

Texts: TypeAlias = pa.Array  # strings, with "" for an empty cell and no nulls
Records = Iterator[tuple[int, Any]]  # numbered; an exception stands for a line that is not JSON


class Row(NamedTuple):
    line: int
    cells: Sequence[str]
    fault: str = ""  # why it could not be split into cells


@dataclass(frozen=True)
class Block:
    """Consecutive rows, which may differ in length."""

    lines: NDArray[np.int64]
    cells: pa.ListArray
    faults: dict[int, str] = field(default_factory=dict)  # by line
    joined: Sequence[int] = ()  # the lines whose last cell took in further cells

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Block":
        whole = [row for row in rows if not row.fault]
        return cls(
            np.array([row.line for row in whole], np.int64),
            pa.array([row.cells for row in whole], pa.list_(pa.string())),
            {row.line: row.fault for row in rows if row.fault},
        )

    def where(self, keep: NDArray[np.bool_]) -> "Block":
        if keep.all():
            return self
        return replace(self, lines=self.lines[keep], cells=self.cells.filter(keep))

    def widths(self) -> NDArray[np.int32]:
        return np.asarray(np.diff(self.cells.offsets.to_numpy()))

    def filled_widths(self) -> NDArray[np.int64]:
        """Each row's number of cells, not counting the empty ones at its end."""
        offsets = self.cells.offsets.to_numpy()
        filled = np.r_[-1, np.flatnonzero(~is_empty(self.cells.values))]
        last = filled[np.searchsorted(filled, offsets[1:]) - 1]
        return np.asarray(np.maximum(last + 1 - offsets[:-1], 0))

    def column(self, position: int) -> Texts:
        """One cell from each row; empty where the row is too short."""
        starts = self.cells.offsets.to_numpy()[:-1]
        picks = pa.array(starts + position, mask=self.widths() <= position)
        return self.cells.values.take(picks).fill_null("")

    def with_columns(self, columns: Mapping[int, Texts]) -> "Block":
        """With these cells replaced. Rows that are too short for them are lengthened."""
        count, widths = len(self.lines), self.widths()
        if not (count and columns):
            return self
        width = max(int(widths.max()), max(columns) + 1)
        values = pa.concat_arrays([self.cells.values, pa.array([""]), *columns.values()])
        places = self.cells.offsets.to_numpy()[:-1, None].astype(np.int64) + np.arange(width)
        places[np.arange(width) >= widths[:, None]] = len(self.cells.values)
        places[:, list(columns)] = (
            np.arange(len(self.cells.values) + 1, len(values)).reshape(-1, count).T
        )
        offsets = np.arange(count + 1, dtype=np.int32) * width
        return replace(self, cells=pa.ListArray.from_arrays(offsets, values.take(places.ravel())))


class Cells(NamedTuple):
    """The text of a block's ratings or events, not yet checked. The columns are equally long."""

    lines: NDArray[np.int64]
    users: Texts
    items: Texts
    values: Texts
    times: Texts | None = None
    types: Texts | None = None
    lists: Texts | None = None
    # Where there is one of these to a row: the rows.
    block: Block | None = None


@dataclass(frozen=True)
class Grid:
    format: str
    blocks: Callable[[], Generator[Block]]  # each call reads from the top
    share_read: Callable[[], float]
    unit: str = "line"  # what `Block.lines` counts
    names: list[str] | None = None  # where the format itself names the columns
    ragged: bool = False  # rows may leave out the empty cells at their end
    floats: bool = False  # numbers were stored as floats, so long ones were rounded
    decimal_comma: bool = False  # likely, as in text separated by semicolons
    # For text: blocks in which the last of so many cells runs to the end of its line.
    joined_blocks: Callable[[int], Generator[Block]] | None = None
    # For a format that nests: each call reads from the top. See `records` for `along`.
    records: Callable[[], Records] | None = None
    along: str = ""

    def head(self, count: int = SAMPLE_ROWS) -> list[Row]:
        """The first rows that hold anything."""
        return list(islice(self._filled_rows(count), count))

    def _filled_rows(self, most: int) -> Iterator[Row]:
        for block in self.blocks():
            filled = block.where(block.filled_widths() > 0)
            yield from map(Row, filled.lines.tolist(), filled.cells[:most].to_pylist())


def in_blocks(rows: Iterable[Row]) -> Generator[Block]:
    """Blocks that start small, so that a look at the top of a file is quick."""
    pending: list[Row] = []
    cells, most = 0, 2_000
    for row in rows:
        pending.append(row)
        cells += len(row.cells) + 1 + sum(map(len, row.cells)) // 100  # long cells count for more
        if cells >= most:
            yield Block.of(pending)
            pending, cells, most = [], 0, min(2 * most, CELLS_PER_BLOCK)
    yield Block.of(pending)


def mask(flags: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(flags.to_numpy(zero_copy_only=False))


def is_empty(texts: Texts) -> NDArray[np.bool_]:
    return np.asarray(pc.binary_length(texts).to_numpy() == 0)


def matches(texts: Texts, pattern: str) -> NDArray[np.bool_]:
    return mask(pc.match_substring_regex(texts, pattern))
