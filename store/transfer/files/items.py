"""Reads a file of items: titles, categories, descriptions and attributes."""

from collections.abc import Iterator
from contextlib import contextmanager

from foldin.engine.data.items import ItemFeatures
from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.faults import Faults, by_line
from foldin.store.transfer.files.grid import Block
from foldin.store.transfer.files.ids import bad_ids
from foldin.store.transfer.files.item_columns import given_names, item_columns
from foldin.store.transfer.files.item_rows import RowReader
from foldin.store.transfer.files.limits import MAX_ITEMS, check_count
from foldin.store.transfer.files.opening import Wanted, open_grid
from foldin.store.transfer.files.options import ItemOptions
from foldin.store.transfer.files.report import (
    PREVIEW_ROWS,
    ItemRow,
    ItemsReport,
    Progress,
    no_progress,
)
from foldin.store.transfer.files.table import Table, find_table
from foldin.store.transfer.files.unpacking import Source

_WANTED = Wanted(("movies.*", "u.item", "items.*", "titles.*", "products.*", "books.*"), ("title",))


def read_items(
    source: Source, options: ItemOptions | None = None, progress: Progress = no_progress
) -> tuple[dict[str, ItemFeatures], ItemsReport]:
    """A whole file in memory, as an import would store it. Hidden items are among them."""
    with open_items(source, options or ItemOptions()) as file:
        return {row.item: _features(row) for row in file.rows(progress)}, file.report


@contextmanager
def open_items(source: Source, options: ItemOptions) -> Iterator["ItemsFile"]:
    report = ItemsReport()
    with open_grid(source, options, _WANTED, report) as grid:
        yield ItemsFile(find_table(grid, report.warnings, given_names(options)), options, report)


class ItemsFile:
    def __init__(self, table: Table, options: ItemOptions, report: ItemsReport) -> None:
        self.report, self._table = report, table
        self._faults = Faults(report, table.grid.unit, options.skip_bad)
        self._columns = item_columns(table, options, report)
        self._reader = RowReader(table, self._columns, report)

    @property
    def replaces_attributes(self) -> bool:
        """Whether a row has all of an item's attributes, and not just some to be updated."""
        return "attributes" in self._columns.roles

    def rows(self, progress: Progress) -> Iterator[ItemRow]:
        """Each item's last row."""
        last = self._scan(progress)
        number = 0
        for block in self._table.blocks():
            for row in self._parse(block)[0]:
                number += 1
                if last[row.item] == number:
                    yield row
            progress(self._table.grid.share_read(), "Preparing")

    def _scan(self, progress: Progress) -> dict[str, int]:
        """Fills the report, and finds the number of each item's last good row."""
        report, number = self.report, 0
        last: dict[str, int] = {}
        categories: set[str] = set()
        for block in self._table.blocks():
            rows, faults = self._parse(block)
            self._faults.add(faults)
            report.rows += len(rows) + len(faults)
            check_count(report.rows, MAX_ITEMS, "rows")
            report.preview += rows[: PREVIEW_ROWS - len(report.preview)]
            last.update((row.item, own) for own, row in enumerate(rows, number + 1))
            categories.update(name for row in rows for name in row.categories or ())
            number += len(rows)
            progress(self._table.grid.share_read(), "Reading")
        if not last:
            raise self._faults.nothing_found("items")
        report.items, report.duplicates = len(last), number - len(last)
        report.categories = len(categories)
        report.warnings += self._reader.warnings()
        return last

    def _parse(self, block: Block) -> tuple[list[ItemRow], dict[int, str]]:
        ids = block.column(self._columns.roles["item"])
        bad = by_line(block.lines, bad_ids("item", ids, self._table.grid.floats))
        rows = []
        for line, cells in zip(block.lines.tolist(), block.cells.to_pylist(), strict=True):
            try:
                if line not in bad:
                    rows.append(self._reader.read(cells))
            except InvalidValueError as error:
                bad[line] = str(error)
        return rows, block.faults | bad


def _features(row: ItemRow) -> ItemFeatures:
    categories, attributes = tuple(row.categories or ()), row.attributes or {}
    return ItemFeatures(row.title or None, row.description or None, categories, attributes)
