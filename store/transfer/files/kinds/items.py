"""Reads a file of items: titles, categories, descriptions and attributes."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from foldin.engine.data.items import ItemFeatures
from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.errors import listed, shown
from foldin.store.transfer.files.formats.grid import Block, matches
from foldin.store.transfer.files.formats.opening import TableHints, open_grid
from foldin.store.transfer.files.formats.steps import tell_of_left_out
from foldin.store.transfer.files.formats.table import Table, find_table
from foldin.store.transfer.files.formats.unpacking import Source
from foldin.store.transfer.files.kinds.item_columns import (
    HEADER_NAMES,
    given_names,
    item_columns,
    item_position,
    with_open_end,
)
from foldin.store.transfer.files.kinds.item_rows import RowReader
from foldin.store.transfer.files.kinds.selection import conditions, filtered, unnested
from foldin.store.transfer.files.kinds.variants import with_product_fields, without_nameless
from foldin.store.transfer.files.limits import MAX_ITEMS, check_count
from foldin.store.transfer.files.options import DATE_FIELDS, ItemOptions
from foldin.store.transfer.files.report import (
    PREVIEW_ROWS,
    ItemRow,
    ItemsReport,
    Progress,
    no_progress,
)
from foldin.store.transfer.files.values.faults import Faults, by_line
from foldin.store.transfer.files.values.ids import MARKED_AS_TEXT, bad_ids, id_warnings
from foldin.store.transfer.files.values.numbers import blanked

_HINTS = TableHints(
    ("movies.*", "u.item", "items.*", "titles.*", "products.*", "books.*"), ("title",)
)


def read_items(
    source: Source, options: ItemOptions | None = None, progress: Progress = no_progress
) -> tuple[dict[str, ItemFeatures], ItemsReport]:
    """A whole file in memory, as an import would store it. Hidden items are among them."""
    with open_items(source, options or ItemOptions()) as file:
        return {row.item: _features(row) for row in file.rows(progress)}, file.report


@contextmanager
def open_items(source: Source, options: ItemOptions, sync: bool = False) -> Iterator["ItemsFile"]:
    report = ItemsReport()
    named = [*given_names(options), *(it.column for it in conditions(options.where))]
    with open_grid(source, options, _HINTS, report) as grid:
        grid = unnested(grid, options.item_column, named, guess=False)
        table = find_table(grid, report.warnings, named, known=HEADER_NAMES)
        yield ItemsFile(table, options, report, sync)


class ItemsFile:
    def __init__(self, table: Table, options: ItemOptions, report: ItemsReport, sync: bool) -> None:
        item = item_position(table := with_open_end(table, options), options)
        table = without_nameless(filtered(with_product_fields(table, item), options.where), item)
        self.report, self._table, self._missing = report, table, options.missing
        self._faults = Faults(report, table.grid.unit, options.skip_bad)
        self._columns = item_columns(table, options, report)
        self._reader = RowReader(table, self._columns, options, report, clears=sync)
        self.ids = Counter[str]()  # the good rows of each item, once `rows` has begun
        self.skipped_ids = set[str]()  # those of the bad rows

    @property
    def replaces_attributes(self) -> bool:
        """Whether a row has all of an item's attributes, and not just some to be updated."""
        return "attributes" in self._columns.roles

    @property
    def is_export(self) -> bool:
        return self._columns.exported

    def rows(self, progress: Progress) -> Iterator[ItemRow]:
        """A row for each item. Of its rows in the file, each field is the last that is filled."""
        self._scan(progress)
        waiting: dict[str, tuple[int, ItemRow]] = {}
        differing: dict[str, None] = {}
        for block in self._table.blocks_above_totals(self.report, ()):
            for row in self._parse(block)[0]:
                seen, earlier = waiting.pop(row.item, (0, None))
                if earlier and not self._columns.exported and _fill_in(row, earlier):
                    differing[row.item] = None
                if seen + 1 < self.ids[row.item]:
                    waiting[row.item] = seen + 1, row
                    continue
                self.report.preview += [row][: PREVIEW_ROWS - len(self.report.preview)]
                self.report.hidden += bool(row.hidden)
                yield row
            progress(self._table.grid.share_read(), "Preparing")
        if self.report.hidden and not self.is_export:
            self.report.warn(
                f"Going by {shown(self.report.columns['hidden'])}, the items that are not for "
                f"sale are hidden: {self.report.hidden:,} of them. To list them, give "
                "--hidden-column none."
            )
        if differing:
            self.report.warn(
                f"The rows of {listed(list(differing), 3)} disagree, so each field, the list of "
                "categories too, is from the last row that has it."
            )

    def _scan(self, progress: Progress) -> None:
        """Checks every row, and fills the report."""
        report, joined = self.report, list[int]()
        categories: set[str] = set()
        for block in self._table.blocks_above_totals(report, ()):
            rows, faults = self._parse(block)
            self._faults.add(faults, bool(rows or self.ids))
            report.rows += len(rows) + len(faults)
            check_count(report.rows, MAX_ITEMS, "rows")
            self.ids.update(row.item for row in rows)
            categories.update(name for row in rows for name in row.categories or ())
            joined += block.joined
            progress(self._table.grid.share_read(), "Reading")
        left_out = tell_of_left_out(self._table, report)
        if not self.ids:
            raise self._faults.nothing_found("items", left_out)
        report.items, report.duplicates = len(self.ids), self.ids.total() - len(self.ids)
        report.categories = len(categories)
        report.warnings += self._reader.warnings() + id_warnings("item", self.ids, self.ids.values)
        if joined:
            report.warn(
                f"There are too many fields in {len(joined):,} of the rows, first at line "
                f"{joined[0]}. The extra ones were read as part of the last column's text."
            )

    def _parse(self, block: Block) -> tuple[list[ItemRow], dict[int, str]]:
        ids = block.column(self._columns.roles["item"])
        if not self.is_export:
            ids = pc.if_else(
                matches(ids, f"^{MARKED_AS_TEXT}$"), pc.utf8_slice_codeunits(ids, 1), ids
            )
        bad = by_line(block.lines, bad_ids("item", ids, self._table.grid.floats))
        texts = blanked(block.cells.values, self._missing)
        every = pa.ListArray.from_arrays(block.cells.offsets, texts).to_pylist()
        rows = []
        for line, item, cells in zip(block.lines.tolist(), ids.to_pylist(), every, strict=True):
            try:
                if line not in bad:
                    rows.append(self._reader.read(item, cells))
            except InvalidValueError as error:
                bad[line] = str(error)
                self.skipped_ids.add(item)
        return rows, block.faults | bad


def _fill_in(row: ItemRow, earlier: ItemRow) -> bool:
    """Gives a row what only an earlier one has. Returns whether it overrides anything."""
    differs = False
    for name in "title", "description", "categories":
        old, new = getattr(earlier, name), getattr(row, name)
        differs |= bool(old and new and old != new)
        if old and not new:
            setattr(row, name, old)
    for name in "hidden", *DATE_FIELDS:
        if getattr(row, name) in (None, ""):
            setattr(row, name, getattr(earlier, name))
    if earlier.attributes:
        row.attributes = earlier.attributes | (row.attributes or {})
        differs |= any(row.attributes[name] != old for name, old in earlier.attributes.items())
    return differs


def _features(row: ItemRow) -> ItemFeatures:
    categories, attributes = tuple(row.categories or ()), row.attributes or {}
    return ItemFeatures(row.title or None, row.description or None, categories, attributes)
