"""Takes the users, items, numbers and times from a table, whether it is long or wide."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foldin.engine.data.column_names import Role, find_named
from foldin.store.transfer.files import columns
from foldin.store.transfer.files.errors import FileError, listed
from foldin.store.transfer.files.grid import Block, Texts, is_empty, matches
from foldin.store.transfer.files.options import InteractionOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.table import Table

_TOTAL = r"(?i)^(?:grand total|totals?|sum|average|mean)$"


@dataclass(frozen=True)
class Cells:
    """The text of a block's ratings or events, not yet checked. The columns are equally long."""

    lines: NDArray[np.int64]
    users: Texts
    items: Texts
    values: Texts
    times: Texts | None = None
    types: Texts | None = None


class Layout(Protocol):
    time_column: int | None

    def cells(self, block: Block) -> Cells: ...


def value_cells(table: Table, layout: Layout) -> Iterator[Texts]:
    return (layout.cells(block).values for block in table.blocks())


class LongLayout:
    """A row for each rating or event. `default` stands in for a missing column of numbers."""

    def __init__(self, table: Table, found: columns.Columns, report: Report, default: str) -> None:
        self._columns, self._default = found, default
        self.time_column = self._columns.get("time")
        columns.describe(table, self._columns, report)
        if "rating" in found and not table.names and list(table.sample[0][:3]) == ["0", "1", "2"]:
            report.warnings.append("The first row, 0, 1, 2, was read as a rating, not a header.")

    def cells(self, block: Block) -> Cells:
        found = {role: block.column(at) for role, at in self._columns.items()}
        values = found.get("rating", found.get("value"))
        values = pa.repeat(self._default, len(block.lines)) if values is None else values
        users, items = found["user"], found["item"]
        return Cells(block.lines, users, items, values, found.get("time"), found.get("type"))


class WideLayout:
    """A row for each user and a column for each item, or the reverse if column 1 names items."""

    time_column: int | None = None

    def __init__(
        self, table: Table, options: InteractionOptions, report: Report, role: Role
    ) -> None:
        names = table.names or []
        self._key, self._transposed = _key_column(table, options)
        self._names = pa.array(names, pa.string())
        totals = matches(self._names, _TOTAL)
        self._rated = np.flatnonzero((np.arange(len(names)) > self._key) & ~totals)
        self._report = report
        own, other = ("item", "user") if self._transposed else ("user", "item")
        report.format = table.grid.format
        report.columns = {own: table.label(self._key), other: "the header", role: "the cells"}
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


def _key_column(table: Table, options: InteractionOptions) -> tuple[int, bool]:
    """The column of ids, and whether they are items' ids."""
    names = table.names or []
    if options.user_column:
        return columns.position(table, "--user-column", options.user_column), False
    if options.item_column:
        return columns.position(table, "--item-column", options.item_column), True
    if all(find_named(role, names) for role in ("user", "item", "rating")):
        raise FileError(f"The columns {listed(names)} are not items. Leave out --wide.")
    after_index = re.fullmatch("|Unnamed: 0|index", names[0]) and find_named("user", names[1:2])
    return (1, False) if after_index else (0, bool(find_named("item", names[:1])))
