"""Reads a file of titles and categories."""

import ast
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from foldin.store.errors import InvalidValueError
from foldin.store.records.values import MAX_CATEGORIES, MAX_TITLE_LENGTH, check_id, check_text
from foldin.store.transfer.files import columns
from foldin.store.transfer.files.faults import Faults, by_line, cause
from foldin.store.transfer.files.grid import STRUCTURED, Block, matches
from foldin.store.transfer.files.ids import bad_ids
from foldin.store.transfer.files.limits import MAX_ITEMS, check_count
from foldin.store.transfer.files.opening import Wanted, open_grid
from foldin.store.transfer.files.options import ItemOptions
from foldin.store.transfer.files.report import PREVIEW_ROWS, ItemRow, ItemsReport, Progress
from foldin.store.transfer.files.table import Table, find_table
from foldin.store.transfer.files.unpacking import Source

_WANTED = Wanted(("movies.*", "u.item", "items.*", "titles.*", "products.*", "books.*"), ("title",))
_NO_CATEGORY = {"", "(no genres listed)", "\\N"}
# MovieLens 100K's u.item has no header, and ends in a column of 0 or 1 for each of these.
_FLAGGED_GENRES = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime"),
    *("Documentary", "Drama", "Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance"),
    *("Sci-Fi", "Thriller", "War", "Western"),
)
_FIRST_FLAG = 5


@contextmanager
def open_items(source: Source, options: ItemOptions) -> Iterator["ItemsFile"]:
    report = ItemsReport()
    with open_grid(source, options, _WANTED, report) as grid:
        given = list(columns.given_columns(options).values())
        yield ItemsFile(find_table(grid, report.warnings, given), options, report)


class ItemsFile:
    def __init__(self, table: Table, options: ItemOptions, report: ItemsReport) -> None:
        self.report, self._table = report, table
        self._faults = Faults(report, table.grid.unit, options.skip_bad)
        self._columns = columns.item_columns(table, columns.given_columns(options))
        self._flagged = not options.categories_column and _has_genre_flags(table)
        if not table.names and not options.categories_column and not self._third_is_categories():
            self._columns.pop("categories", None)
        columns.describe(table, self._columns, report)
        if self._flagged:
            report.columns["categories"] = f"columns {_FIRST_FLAG + 1} to {table.width}"
            del report.ignored_columns[-len(_FLAGGED_GENRES) :]

    def rows(self, progress: Progress) -> Iterator[ItemRow]:
        """Each item's last row. None stands for an empty cell, or a column that is not there."""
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
        return last

    def _parse(self, block: Block) -> tuple[list[ItemRow], dict[int, str]]:
        ids = block.column(self._columns["item"])
        bad = by_line(block.lines, bad_ids("item", ids, self._table.grid.floats))
        rows = []
        for line, cells in zip(block.lines.tolist(), block.cells.to_pylist(), strict=True):
            try:
                if line not in bad:
                    rows.append(self._row(cells))
            except InvalidValueError as error:
                bad[line] = str(error)
        return rows, block.faults | bad

    def _row(self, cells: Sequence[str]) -> ItemRow:
        found = {role: cells[at] for role, at in self._columns.items() if at < len(cells)}
        title, listed = found.get("title", "").strip(), found.get("categories", "")
        categories = _checked("categories", listed, self._categories) if listed else None
        if self._flagged:
            flags = zip(_FLAGGED_GENRES, cells[_FIRST_FLAG:], strict=False)
            categories = [genre for genre, flag in flags if flag == "1"]
        title = _checked("title", title, _title)
        return ItemRow(item=found["item"], title=title or None, categories=categories)

    def _categories(self, text: str) -> list[str]:
        names = _as_list(text)
        names = text.split(self._separator) if names is None else names
        distinct = dict.fromkeys(name.strip() for name in names)
        if len(distinct) > MAX_CATEGORIES:
            raise InvalidValueError(f"are more than the limit of {MAX_CATEGORIES}")
        return [check_id(name) for name in distinct if name not in _NO_CATEGORY]

    @cached_property
    def _separator(self) -> str:
        """One separator serves the column: if a cell has `|`, `Home, Garden` is one category."""
        for sign in "|;":
            column = self._table.column(self._columns["categories"])
            if any(matches(texts, re.escape(sign)).any() for texts in column):
                return sign
        return ","

    def _third_is_categories(self) -> bool:
        """With no header, column 3 holds categories only if it has words, not years or prices."""
        words = [re.search(r"[^\W\d]", cell) for cell in self._table.sampled(2)]
        return self._table.width == 3 and any(words)


def _checked(subject: str, text: str, read: Callable[[str], Any]) -> Any:
    try:
        return read(text)
    except InvalidValueError as error:
        raise InvalidValueError(cause(subject, text, error)) from None


def _title(text: str) -> str:
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text")
    return check_text(text, MAX_TITLE_LENGTH)


def _as_list(text: str) -> list[str] | None:
    """The names in a JSON list, or in a Python one as data frames write it."""
    listed = text.removeprefix(STRUCTURED)
    for parse in (json.loads, ast.literal_eval) if re.match(r"\[\s*[]'\"\d{[]", listed) else ():
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return [name for entry in parse(listed) for name in _names_in(entry)]
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text, or a list of names")
    return None


def _names_in(entry: object) -> list[str]:
    if isinstance(entry, list):
        return [name for inner in entry for name in _names_in(inner)]
    name = entry.get("name") if isinstance(entry, dict) else entry
    if not isinstance(name, str | int):
        raise TypeError(name)
    return [str(name)]


def _has_genre_flags(table: Table) -> bool:
    flags = {cell for row in table.sample for cell in row[_FIRST_FLAG : table.width]}
    fits = not table.names and table.width == _FIRST_FLAG + len(_FLAGGED_GENRES)
    return fits and flags <= {"0", "1"}
