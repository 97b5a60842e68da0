"""Which rows a file gives: those of a list inside its records, and those that `--where` keeps."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foldin.engine.data.column_names import (
    EVENT_NAMES,
    FURTHER_NAMES,
    find_by_path,
    find_named,
    simplified,
)
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.grid import STRUCTURED, Block, Grid
from foldin.store.transfer.files.formats.records import along, paths_in_lists
from foldin.store.transfer.files.formats.steps import Flags, LeavingOut, are_among, words
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.columns import position


class Condition(NamedTuple):
    column: str
    is_equal: bool
    value: str


def conditions(where: Sequence[str] | None) -> list[Condition]:
    found = []
    for text in where or ():
        if not (parts := re.fullmatch(r"(?s)([^=]+?)\s*(!?)==?(.*)", text)):
            raise FileError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {shown(text)}.")
        found.append(Condition(parts[1].strip(), not parts[2], parts[3].strip().lower()))
    return found


def filtered(table: Table, where: Sequence[str] | None) -> Table:
    """A row must have one of the values that each column is to equal, and none of the others."""
    values = defaultdict[tuple[int, bool], list[str]](list)
    for column, is_equal, value in conditions(where):
        values[position(table, "--where", column), is_equal].append(value)

    def are_dropped(block: Block) -> Flags:
        fails = [are_among(words(block.column(at)), own) != it for (at, it), own in values.items()]
        return np.asarray(np.logical_or.reduce(fails))

    return table.with_step(LeavingOut(are_dropped, "by --where")) if values else table


def unnested(grid: Grid, item: str | None, others: Sequence[str | None], *, guess: bool) -> Grid:
    """With a row for each entry of the list that a named column is in, or else the items are.

    `item` and `others` are the user's names of columns. With `guess`, a list of items is sought.
    """
    if grid.records is None or not grid.names:
        return grid
    columns = list(map(simplified, grid.names))
    given = [simplified(name) for name in (item, *others) if name and name != "none"]
    own = columns.index(simplified(item)) if item and simplified(item) in columns else None
    own = own if item else next(iter(find_named("item", grid.names, EVENT_NAMES)), None)
    is_plain = own is not None and not any(
        row.cells[own].startswith(f"{STRUCTURED}[") for row in grid.head()
    )
    lacking = [name for name in given if name not in columns and not name.isdecimal()]
    is_path = "." in (item or "")
    if not lacking and (not guess or (is_plain and not is_path)):
        return grid
    paths = paths_in_lists(grid.records())
    named = [
        path for name in given[: bool(item)] + lacking for path in paths if simplified(path) == name
    ]
    if is_path and item:
        # As in a log whose views have `product_id`, and whose orders a list of such products.
        parent, _, leaf = item.rpartition(".")
        named += [it for it in paths if it.startswith(f"{parent}.") and it.endswith(f".{leaf}")]
    if guess and not item:
        ranks = (*EVENT_NAMES["item"], *FURTHER_NAMES["item"])
        named += [paths[at] for at in find_by_path(paths, ranks)]
    return along(grid, named[0] if named else "")
