"""Finds the table in a grid: its header, if it has one, and where its data starts."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow.compute as pc

from foldin.engine.data.column_names import NAMES, Names, count_roles, find_named, simplified
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.grid import SAMPLE_ROWS, Block, Grid, Row, Texts, mask
from foldin.store.transfer.files.limits import MAX_COLUMNS, check_count
from foldin.store.transfer.files.report import Report

TOTAL = r"(?i)^(?:(?:grand |sub)?totals?|sum|average|mean|gesamt|summe|totale|totaal):?$"

_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?")
_MOST_DETAIL_ROWS = 3  # above a header, such as "Report, 2024, Q1"

Step = Callable[[Iterator[Block]], Iterator[Block]]


@dataclass(frozen=True)
class Table:
    grid: Grid
    names: list[str] | None  # None if there is no header
    width: int
    first_line: int
    sample: list[Sequence[str]]  # the first rows of data
    joins: bool = False  # the last column is free text, which may hold the separator unquoted
    steps: tuple[Step, ...] = ()  # what is done to the rows, in turn, before anything reads them

    def with_step(self, step: Step) -> "Table":
        table = replace(self, steps=(*self.steps, step))
        rows = (row for block in table.blocks() for row in block.cells[:SAMPLE_ROWS].to_pylist())
        return replace(table, sample=list(islice(rows, SAMPLE_ROWS)) or self.sample)

    def blocks(self) -> Iterator[Block]:
        """The rows of data. Those with too few or too many fields become faults."""
        return self._stepped(map(self._fitted, self._data()))

    def blocks_above_totals(self, report: Report, needed: Sequence[int]) -> Iterator[Block]:
        """The same, without rows such as `Total,,120` at the end. One with every id is data."""
        return self._stepped(self._above_totals(report, needed))

    def _stepped(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for step in self.steps:
            blocks = step(blocks)
        return blocks

    def _above_totals(self, report: Report, needed: Sequence[int]) -> Iterator[Block]:
        filled = (block for block in self._data() if len(block.lines) or block.faults)
        for block, following in pairwise(chain(filled, [None])):
            assert block
            while following is None and len(block.lines):
                if not (label := _total_in(block.cells[-1].as_py(), needed)):
                    break
                report.warn(f"The row {shown(label)} was left out as a total.")
                block = block.where(block.lines < block.lines[-1])
            yield self._fitted(block)

    def _data(self) -> Iterator[Block]:
        joined = self.grid.joined_blocks if self.joins else None
        for block in joined(self.width) if joined else self.grid.blocks():
            faults = {line: why for line, why in block.faults.items() if line >= self.first_line}
            data = (block.filled_widths() > 0) & (block.lines >= self.first_line)
            if self.names and not self.grid.names:
                # Joining two files leaves the second one's header among the rows.
                for at in np.flatnonzero(mask(pc.equal(block.column(0), self.names[0]))):
                    data[at] &= block.cells[at].as_py()[: self.width] != self.names
            yield replace(block.where(data), faults=faults)

    def _fitted(self, block: Block) -> Block:
        widths = block.widths()
        if self.grid.ragged or (widths == self.width).all():
            return block
        misfit = (widths < self.width) | (block.filled_widths() > self.width)
        faults = {
            int(line): f"{self.width} fields were expected, but it has {width}"
            for line, width in zip(block.lines[misfit], widths[misfit], strict=True)
        }
        return replace(block.where(~misfit), faults=block.faults | faults)

    def column(self, position: int) -> Iterator[Texts]:
        return (block.column(position) for block in self.blocks())

    def sampled(self, position: int) -> list[str]:
        """The first cells of a column that are not empty."""
        return [row[position] for row in self.sample if position < len(row) and row[position]]

    def share_filled(self, position: int) -> float:
        """Of the first rows."""
        return len(self.sampled(position)) / max(len(self.sample), 1)

    def named(self, pattern: str) -> list[int]:
        """The columns whose `simplified` names fit."""
        names = enumerate(map(simplified, self.names or ()))
        return [at for at, name in names if re.fullmatch(pattern, name)]

    def label(self, position: int) -> str:
        return (self.names and self.names[position]) or f"column {position + 1}"


def find_table(
    grid: Grid,
    warnings: list[str],
    given: Sequence[str | None] = (),
    headed: bool = False,
    known: Names = NAMES,
) -> Table:
    """`given` are column names from the user. With `headed`, there is a header for certain."""
    rows = grid.head()
    if grid.names:
        return Table(grid, grid.names, len(grid.names), 0, [row.cells for row in rows])
    if not rows:
        faults = [item for block in grid.blocks() for item in block.faults.items()][:1]
        where = "".join(f" But for {grid.unit} {line}, where {why}." for line, why in faults)
        raise FileError(f"The file is empty: it has no rows.{where}")
    top = _top_of_wide_table(rows) if headed else _named_header(rows, given, known)
    has_header = top is not None
    if top is None:
        top = _top_of_table(rows)
        has_header = _is_unusual_header(rows[top].cells, [row.cells for row in rows[top + 1 :]])
    if top and not has_header:
        warnings.append(
            f"The text above {grid.unit} {rows[top].line} was taken for a title, from "
            f"{shown(rows[0].cells[0])} on."
        )
    table = (
        _with_header(grid, rows[top:]) if has_header else _without_header(grid, rows[top:], top > 0)
    )
    check_count(table.width, MAX_COLUMNS, "columns")
    return table


def is_number(cell: str) -> bool:
    return len(cell) < 50 and bool(_NUMBER.fullmatch(cell))


def _total_in(cells: list[str], needed: Sequence[int]) -> str | None:
    """The label of a row that has only that and amounts, such as `$120` or `20 items`."""
    label, *amounts = filter(None, cells)
    complete = needed and all(at < len(cells) and cells[at] for at in needed)
    summed = all(re.fullmatch(r"[^\w]*\d[\d.,\s]*(?:[a-z]+|[A-Z]{3}|\W)?", own) for own in amounts)
    word = re.sub(r"\s*[:(]\s*\d.*", "", label[:100])  # as in `Total (20 items)`
    return label if re.match(TOTAL, word) and summed and not complete else None


def _with_header(grid: Grid, rows: list[Row]) -> Table:
    names = list(rows[0].cells[: _filled_width(rows[0].cells)])
    sample = [row.cells for row in rows[1:]]
    return Table(grid, names, len(names), rows[0].line + 1, sample)


def _without_header(grid: Grid, rows: list[Row], titled: bool) -> Table:
    sample = [row.cells for row in rows]
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    width = max(_filled_width(row) for row in sample if len(row) == usual or grid.ragged)
    return Table(grid, None, width, rows[0].line if titled else 0, sample)


def _named_header(rows: list[Row], given: Sequence[str | None], known: Names) -> int | None:
    """The position of the row with the most usual column names, above the first row of data."""
    wanted = {simplified(name) for name in given if name and not name.isdecimal()}
    usual = Counter(_filled_width(row.cells) for row in rows).most_common(1)[0][0]
    best, most, like_data = None, 1, 0
    for position, (_, cells, _) in enumerate(rows[:50]):
        own = {simplified(cell) for cell in cells[:200] if not count_roles([cell], known)} & wanted
        score = count_roles(cells, known) + 2 * len(own)
        numeric = any(map(is_number, cells))
        if score > max(most, 2 * numeric):
            best, most = position, score
        elif numeric and _filled_width(cells) >= usual:
            like_data += 1
            if best is not None or like_data > _MOST_DETAIL_ROWS:
                break
    return best


def _top_of_table(rows: list[Row]) -> int:
    """The first row with several cells. Those above it are titles or comments."""
    tops = (at for at, row in enumerate(rows) if sum(map(bool, row.cells)) > 1)
    return next((at for at in tops if not re.match("# |%( |$)", rows[at].cells[0])), 0)


def _top_of_wide_table(rows: list[Row]) -> int:
    """The first row that is as wide as most, or that starts as a header does."""
    usual = sorted(_filled_width(row.cells) for row in rows)[len(rows) // 2]
    return next(
        at
        for at, (_, cells, _) in enumerate(rows)
        if _filled_width(cells) >= usual
        or (_filled_width(cells) > 1 and find_named("user", cells[:1]))
    )


def _is_unusual_header(first: Sequence[str], rest: list[Sequence[str]]) -> bool:
    """Whether a row is a header of unusual names: all words, with numbers under one of them."""
    repeated = any(
        own and own == cell for row in rest for own, cell in zip(first, row, strict=False)
    )
    if repeated or any(map(is_number, first)):
        return False
    if first[0].casefold() == "id" or find_named("item", first[:1]):
        return True
    columns = ([row[at] for row in rest if at < len(row) and row[at]] for at in range(len(first)))
    return any(
        name and sum(map(is_number, cells)) > len(cells) / 2
        for name, cells in zip(first, columns, strict=True)
    )


def _filled_width(cells: Sequence[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)
