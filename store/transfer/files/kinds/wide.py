"""Tables with a row for each user and a column for each item: how to tell one, and read it."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foldin.engine.data.column_names import Role, count_roles, find_named
from foldin.store.transfer.files.errors import FileError, listed, shown
from foldin.store.transfer.files.formats.grid import Block, Cells, is_empty, matches
from foldin.store.transfer.files.formats.table import TOTAL, Table, is_number
from foldin.store.transfer.files.kinds import columns
from foldin.store.transfer.files.options import InteractionOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.values.numbers import Floats, blanked, loose_numbers

_LONG_ROLES: tuple[Role, ...] = ("user", "item", "rating")
_SAMPLED_COLUMNS = 1000  # enough to show a scale
_NARROW = 4  # columns: a user, an item, a rating and one more
_SMALL_SCALE = 10  # any number up to this could be a rating
_LARGEST_CELL = 999  # a scale ends by 100, and its code for "not rated" by this


class WideLayout:
    """A row for each user and a column for each item, or the reverse if column 1 names items."""

    def __init__(
        self, table: Table, options: InteractionOptions, report: Report, role: Role
    ) -> None:
        names = table.names or []
        self._key, self._transposed = _key_column(table, options)
        self._names = pa.array(names, pa.string())
        totals = matches(self._names, TOTAL)
        # Columns before the ids are notes, unless the ids come last.
        places, first = np.arange(len(names)), (self._key + 1) % max(len(names), 1)
        self._rated = np.flatnonzero((places >= first) & (places != self._key) & ~totals)
        self._report, self._missing = report, options.missing
        self.columns: columns.Columns = {}
        own, other = ("item", "user") if self._transposed else ("user", "item")
        report.format = table.grid.format
        report.columns = {own: table.label(self._key), other: "the header", role: "the cells"}
        ignored = [*range(first - 1), *np.flatnonzero(totals)]
        report.ignored_columns = [table.label(at) for at in ignored]
        advice = f"Add a first row with the {other}s' ids, and start each row with its {own}'s id."
        if (headless := _is_headless(names, table.sample, self._key)) is None:
            report.warnings.append(f"The first row was read as ids, but may be {role}s. {advice}")
        elif headless:
            raise FileError(f"The first row holds {role}s, not ids: {listed(names, 8)}. {advice}")
        if len(set(keys := table.sampled(self._key))) < len(keys):
            report.warnings.append(
                f"The column {shown(table.label(self._key))} was read as the {own}s' ids, but has "
                f"repeats. A wide table has one row for each {own}."
            )

    def cells(self, block: Block) -> Cells:
        keys = block.column(self._key)
        if (totals := matches(keys, TOTAL)).any():
            self._report.warn(
                f"The row {listed(keys.filter(totals).to_pylist())} was left out as a total."
            )
        rows, places = np.nonzero((self._rated < block.widths()[:, None]) & ~totals[:, None])
        places = self._rated[places]
        ratings = block.cells.values.take(block.cells.offsets.to_numpy()[rows] + places)
        # R writes NA in an empty cell.
        rated = ~is_empty(pc.replace_substring_regex(blanked(ratings, self._missing), "^NA$", ""))
        ids = [keys.take(rows[rated]), self._names.take(places[rated])]
        users, items = reversed(ids) if self._transposed else ids
        return Cells(block.lines[rows[rated]], users, items, ratings.filter(rated))


def wide_advice(table: Table) -> str:
    """For a table with each id once in its first column, and one scale in all the others."""
    header, *rows = [table.names, *table.sample] if table.names else table.sample
    cells, keys = _numbers(rows, 1, len(header)), {row[0] for row in rows}
    if len(header) < 3 or _is_long(header, 0) or len(keys) < len(rows):
        return ""
    known = ~np.isnan(cells)
    words = sum(len(cell) > len("n/a") for row in rows for cell in row[1:] if cell[:1].isalpha())
    if not known.any() or words > len(rows) / 2 or np.nanmax(np.abs(cells)) > _LARGEST_CELL:
        return ""
    # In a full or narrow table, only the ranges tell items from ids beside ratings.
    known &= ~np.isin(cells, (99, 999))
    tops = cells.max(axis=0, where=known, initial=-np.inf)[known.any(axis=0)]
    uneven = tops.max(initial=0) > max(2 * tops.min(initial=np.inf), _SMALL_SCALE)
    if (known.all() and (uneven or len(header) == 3)) or (uneven and len(header) <= _NARROW):
        return ""
    if _is_headless(header, rows, 0):
        return " If it has a row for each user, add a first row of the items' ids and give --wide."
    if header[0] in keys:
        return ""
    return " If it has a row for each user and a column for each item, give --wide."


def _key_column(table: Table, options: InteractionOptions) -> tuple[int, bool]:
    """The column of ids, and whether they are items' ids."""
    names = table.names or []
    if options.user_column:
        return columns.position(table, "--user-column", options.user_column), False
    if options.item_column:
        return columns.position(table, "--item-column", options.item_column), True
    key = int(bool(re.fullmatch("|Unnamed: 0|index", names[0]) and find_named("user", names[1:2])))
    last = len(names) - 1
    if find_named("user", names) == [last] and not any(map(is_number, table.sampled(last))):
        key = last
    if _is_long(names, key):
        raise FileError(f"The columns {listed(names)} are not items. Leave out --wide.")
    return key, not key and bool(find_named("item", names[:1]))


def _is_long(names: Sequence[str], key: int) -> bool:
    """Among many items, one may well be called Time or Stars."""
    others = names[key + 1 :] or names[:key]
    named = any(find_named(role, others) for role in _LONG_ROLES)
    mostly = named and count_roles(others) >= len(others) / 2
    return mostly or all(find_named(role, names) for role in _LONG_ROLES)


def _is_headless(header: Sequence[str], rows: Sequence[Sequence[str]], key: int) -> bool | None:
    """Whether the first row is numbers like those below it, not ids. None if it could be either."""
    corner, cells = header[key], _numbers(rows, key + 1, len(header))
    top = loose_numbers([cell for cell in header[key + 1 :] if cell not in ("", "NA", "?", "-")])
    if count_roles(re.split(r"[/\\]", corner)) or not len(top) or np.isnan(top).any():
        return False
    if len(set(top)) < len(top) or (corner and ((top % 1 != 0) | (top < 0)).any()):
        return True
    if top.max() > np.fmax.reduce(cells, None, initial=_SMALL_SCALE):
        return False
    # Small whole numbers, all different: ids count up, and the cell before them is not an id.
    counting = (np.diff(top) == 1 if corner else np.diff(top) > 0).all()
    beside_id = bool(re.search(r"[1-9]", corner))
    return beside_id if counting != beside_id else None


def _numbers(rows: Sequence[Sequence[str]], start: int, stop: int) -> Floats:
    """Shape (rows, columns), with NaN for a cell that is not a number."""
    places = range(start, min(stop, _SAMPLED_COLUMNS))
    cells = [row[at] if at < len(row) else "" for row in rows for at in places]
    return loose_numbers(cells).reshape(len(rows), len(places))
