"""What may be done to a table's rows before they are read. See `Table.steps`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foldin.store.transfer.files.formats.grid import STRUCTURED, Block, Texts, is_empty, mask
from foldin.store.transfer.files.formats.table import Step, Table
from foldin.store.transfer.files.report import Report

# How databases and analytics tools write "no value".
NULLS = ("", "NULL", "null", "\\N", "(not set)")

Flags = NDArray[np.bool_]


def words(texts: Texts) -> Texts:
    """For comparing: trimmed, in lower case, and with JSON's booleans as words."""
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.replace_substring(texts, STRUCTURED, "")))


def are_among(texts: Texts, values: Sequence[str]) -> Flags:
    return mask(pc.is_in(texts, pa.array(values, pa.string())))


def rewriting(position: int, cells: Callable[[Block], Texts]) -> Step:
    return lambda blocks: (block.with_columns({position: cells(block)}) for block in blocks)


def standing_in(position: int, others: Sequence[int], nulls: Sequence[str] = NULLS) -> Step:
    """Where a column has no value, it gets the first that these others have."""

    def mended(block: Block) -> Block:
        texts = own = block.column(position)
        for other in others:
            if (lacking := are_among(texts, nulls)).any():
                theirs = block.column(other)
                texts = pc.if_else(lacking & ~are_among(theirs, NULLS), theirs, texts)
        return block if texts is own else block.with_columns({position: texts})

    return lambda blocks: map(mended, blocks)


def continuing(key: int, inherited: Sequence[int], blank: Sequence[int] = ()) -> Step:
    """A row with the same key as the one before takes its parent's cells where it has none.

    The parent is the first row of their run. A row with no key continues it too, if it has none of
    the `blank` cells either.
    """

    def step(blocks: Iterator[Block]) -> Iterator[Block]:
        # The last parent's cells, which stand before each block's own.
        carried = dict.fromkeys((key, *inherited), "")
        for block in blocks:
            cells = {
                at: pa.concat_arrays([pa.array([it]), block.column(at)])
                for at, it in carried.items()
            }
            keys, places = cells[key], np.arange(len(block.lines) + 1)
            keyless = is_empty(keys)
            before = keys.take(np.maximum.accumulate(places * ~keyless)[:-1])
            goes_on = mask(pc.equal(keys[1:], before)) & ~keyless[1:]
            if blank:
                goes_on |= np.logical_and.reduce(
                    [is_empty(block.column(at)) for at in (key, *blank)]
                )
            parents = np.maximum.accumulate(places * np.append(False, ~goes_on))
            carried = {at: own[parents[-1]].as_py() for at, own in cells.items()}
            filled = {
                at: pc.if_else(is_empty(own), own.take(parents), own)[1:]
                for at, own in cells.items()
            }
            yield block.with_columns(filled) if goes_on.any() else block

    return step


@dataclass
class LeavingOut:
    """Drops some rows, and counts them. `why` ends the sentence "3 rows were left out"."""

    are_dropped: Callable[[Block], Flags]
    why: str
    count: int = 0

    def __call__(self, blocks: Iterator[Block]) -> Iterator[Block]:
        count = 0
        for block in blocks:
            dropped = self.are_dropped(block)
            count += int(dropped.sum())
            yield block.where(~dropped)
        self.count = count


def tell_of_left_out(table: Table, report: Report) -> str:
    """After a whole reading. Returns the same for an error, if nothing was left."""
    told = []
    for step in table.steps:
        if isinstance(step, LeavingOut) and step.count:
            rows = "1 row was" if step.count == 1 else f"{step.count:,} rows were"
            told.append(f"{rows} left out {step.why}")
            report.warn(f"{told[-1]}.")
            report.rows += step.count
    return f": {told[0]}" if told else ""
