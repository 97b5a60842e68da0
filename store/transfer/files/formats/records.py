"""Turns nested records, from JSON, XML or Parquet, into rows.

A column's name is a path: `{"user": {"id": 7}}` has `user.id`. A list stays in one cell, unless the
rows are made *along* a path that goes through it. Each of its entries then gets a row, which also
has the fields around the list.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from foldin.store.transfer.files import limits
from foldin.store.transfer.files.formats.grid import Grid, Records, Row, in_blocks
from foldin.store.transfer.files.formats.json_cells import as_cell, with_typed_attributes

# What lies deeper stays in one cell.
DEEPEST = 12

Flat = dict[str, Any]


def record_grid(
    format: str, records: Callable[[], Records], share_read: Callable[[], float], unit: str
) -> Grid:
    return along(Grid(format, lambda: in_blocks(()), share_read, unit, records=records), "")


def along(grid: Grid, path: str) -> Grid:
    """A grid of records, with a row for each entry of the lists on this path."""
    records = grid.records
    assert records

    def rows() -> Iterator[Row]:
        for number, record in records():
            if isinstance(record, dict) and names:
                for flat in _flat_rows(record, path):
                    yield Row(number, list(map(as_cell, map(flat.get, names))))
            else:
                yield _other_row(number, record, has_names=bool(names))

    names = _names(records(), path)
    labels = list(map(as_cell, names)) or None
    return replace(grid, blocks=lambda: in_blocks(rows()), names=labels, along=path)


def paths_in_lists(records: Records) -> list[str]:
    """The paths of the values that are in some list, the shortest first."""
    found: dict[str, None] = {}

    def walk(value: Any, path: str, is_listed: bool, depth: int) -> None:
        if isinstance(value, dict) and depth < DEEPEST:
            for key, inner in value.items():
                if is_listed or isinstance(inner, dict | list):
                    walk(inner, f"{path}.{key}" if path else key, is_listed, depth + 1)
        elif isinstance(value, list) and depth < DEEPEST:
            for entry in value:
                walk(entry, path, True, depth + 1)
        elif is_listed:
            found[path] = None

    for _, record in records:
        if isinstance(record, dict):
            walk(record, "", False, 0)
            limits.check_count(len(found), limits.MAX_COLUMNS, "different keys")
    return sorted(found, key=lambda path: path.count("."))


def _flat_rows(record: Flat, path: str) -> list[Flat]:
    if not path and dict not in map(type, record.values()):
        return [record]
    rows = list(
        islice(_opened(with_typed_attributes(record), "", f"{path}.", 0), limits.MAX_LINES + 1)
    )
    limits.check_count(len(rows), limits.MAX_LINES, "entries in the lists of one record")
    return rows


def _opened(value: Any, name: str, path: str, depth: int) -> Iterator[Flat]:
    """The rows of the value at `name`. Only one of a record's keys can be on the `path`."""
    if isinstance(value, list) and name and path.startswith(f"{name}.") and depth < DEEPEST:
        for entry in value or [{}]:
            yield from _opened(entry, name, path, depth + 1)
    elif isinstance(value, dict) and depth < DEEPEST and (value or path.startswith(f"{name}.")):
        before, after, listed = dict[str, Any](), dict[str, Any](), None
        for key, inner in value.items():
            own, side = f"{name}.{key}" if name else key, before if listed is None else after
            if not isinstance(inner, dict | list):
                side[own] = inner
            elif listed is None and path.startswith(f"{own}."):
                listed = _opened(inner, own, path, depth + 1)
            else:
                side |= next(_opened(inner, own, "", depth + 1))
        yield from (before | row | after for row in listed or [{}])
    else:
        yield {name: value}


def _names(records: Records, path: str) -> list[str]:
    """Every key in the file, since an optional one may first appear in the last record."""
    names: Flat = {}
    for _, record in records:
        if isinstance(record, dict):
            for flat in _flat_rows(record, path):
                names.update(flat)
        elif isinstance(record, list) and not names:
            break
        limits.check_count(len(names), limits.MAX_COLUMNS, "different keys")
    return list(names)


def _other_row(number: int, record: Any, has_names: bool) -> Row:
    if isinstance(record, list) and not has_names:
        return Row(number, list(map(as_cell, record)))
    if isinstance(record, Exception):
        return Row(number, (), f"it is not valid JSON ({getattr(record, 'msg', 'too deep')})")
    return Row(number, (), "it is not a record like the others")
