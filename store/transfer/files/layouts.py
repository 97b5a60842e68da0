"""Takes the user, item, rating and time from a table, whether it is long or wide."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foldin.engine.data.column_names import find_named
from foldin.store.transfer.files import columns
from foldin.store.transfer.files.errors import FileError, listed
from foldin.store.transfer.files.grid import Block, Texts, is_empty, matches
from foldin.store.transfer.files.options import RatingOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.table import Table

_TOTAL = r"(?i)^(?:grand total|totals?|sum|average|mean)$"


@dataclass(frozen=True)
class Cells:
    """The text of a block's ratings, not yet checked. The columns are equally long."""

    lines: NDArray[np.int64]
    users: Texts
    items: Texts
    ratings: Texts
    times: Texts | None = None


class Layout(Protocol):
    time_column: int | None

    def cells(self, block: Block) -> Cells: ...


def rating_cells(table: Table, layout: Layout) -> Iterator[Texts]:
    return (layout.cells(block).ratings for block in table.blocks())


class LongLayout:
    """A row for each rating."""

    def __init__(self, table: Table, options: RatingOptions, report: Report) -> None:
        self._columns = columns.rating_columns(table, columns.given_columns(options))
        self.time_column = self._columns.get("time")
        columns.describe(table, self._columns, report)
        if not table.names and list(table.sample[0][:3]) == ["0", "1", "2"]:
            report.warnings.append("The first row, 0, 1, 2, was read as a rating, not a header.")

    def cells(self, block: Block) -> Cells:
        found = {role: block.column(at) for role, at in self._columns.items()}
        ratings = found["rating"] if "rating" in found else pa.repeat("1", len(block.lines))
        return Cells(block.lines, found["user"], found["item"], ratings, found.get("time"))


class WideLayout:
    """A row for each user and a column for each item, or the reverse if column 1 names items."""

    time_column: int | None = None

    def __init__(self, table: Table, options: RatingOptions, report: Report) -> None:
        names = table.names or []
        self._key, self._transposed = _key_column(table, options)
        self._names = pa.array(names, pa.string())
        totals = matches(self._names, _TOTAL)
        self._rated = np.flatnonzero((np.arange(len(names)) > self._key) & ~totals)
        self._report = report
        own, other = ("item", "user") if self._transposed else ("user", "item")
        report.format = table.grid.format
        report.columns = {own: table.label(self._key), other: "the header", "rating": "the cells"}
        ignored = [*range(self._key), *np.flatnonzero(totals)]
        report.ignored_columns = [table.label(at) for at in ignored]

    def cells(self, block: Block) -> Cells:
        keys = block.column(self._key)
        if (totals := matches(keys, _TOTAL)).any():
            warning = f"The row {listed(keys.filter(totals).to_pylist())} was left out as a total."
            self._report.warnings += [warning] * (warning not in self._report.warnings)
        rows, places = np.nonzero((self._rated < block.widths()[:, None]) & ~totals[:, None])
        places = self._rated[places]
        ratings = block.cells.values.take(block.cells.offsets.to_numpy()[rows] + places)
        # R writes NA in an empty cell.
        rated = ~is_empty(pc.replace_substring_regex(ratings, "^NA$", ""))
        ids = [keys.take(rows[rated]), self._names.take(places[rated])]
        users, items = reversed(ids) if self._transposed else ids
        return Cells(block.lines[rows[rated]], users, items, ratings.filter(rated))


def _key_column(table: Table, options: RatingOptions) -> tuple[int, bool]:
    """The column of ids, and whether they are items' ids."""
    names = table.names or []
    if options.user_column:
        return columns.position(table, "user", options.user_column), False
    if options.item_column:
        return columns.position(table, "item", options.item_column), True
    if all(find_named(role, names) for role in ("user", "item", "rating")):
        raise FileError(f"The columns {listed(names)} are not items. Leave out --wide.")
    after_index = re.fullmatch("|Unnamed: 0|index", names[0]) and find_named("user", names[1:2])
    return (1, False) if after_index else (0, bool(find_named("item", names[:1])))
