"""Tells a file's format from its content. Its name is often missing or wrong."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO

from foldin.engine.data.column_names import Role
from foldin.store.transfer.files.delimited import delimited_grid
from foldin.store.transfer.files.encoding import find_encoding
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.grid import Grid
from foldin.store.transfer.files.json_records import json_grid
from foldin.store.transfer.files.options import FileOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.unpacking import ZIP_MARKS, Source, peek, unpack

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"SQLite format 3\0": "a SQLite database",
    b"%PDF-": "a PDF document",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"ARROW1\0": "an Arrow file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}


@dataclass(frozen=True)
class Wanted:
    """How to pick the right table where a file holds several."""

    members: tuple[str, ...]  # patterns for names in an archive
    columns: tuple[Role, ...]  # the columns that the right sheet of a workbook has


@contextmanager
def open_grid(
    source: Source, options: FileOptions, wanted: Wanted, report: Report
) -> Iterator[Grid]:
    with ExitStack() as stack:
        file, member = unpack(source, stack, options.member, wanted.members)
        grid = _grid(file, stack, options, wanted, report)
        yield replace(grid, format=f"{grid.format}, from {shown(member)}") if member else grid


def _grid(
    file: IO[bytes], stack: ExitStack, options: FileOptions, wanted: Wanted, report: Report
) -> Grid:
    start = peek(file, 512)
    if start.startswith(b"PAR1\x15"):
        from foldin.store.transfer.files.parquet import parquet_grid

        return parquet_grid(file)
    if start.startswith(ZIP_MARKS):
        from foldin.store.transfer.files.workbook import workbook_grid

        return workbook_grid(file, stack, options.sheet, wanted.columns)
    _refuse_other_formats(start)
    encoding = find_encoding(file, options.encoding, report.warnings)
    return json_grid(file, encoding) or delimited_grid(file, encoding)


def _refuse_other_formats(start: bytes) -> None:
    kind = next((kind for mark, kind in _UNREADABLE.items() if start.startswith(mark)), None)
    if start[257:262] == b"ustar" and b"\0" in start:
        kind = "a tar archive"
    if kind:
        raise FileError(
            f"The file is {kind}, which cannot be imported. Give CSV, JSON, Parquet or xlsx, "
            "plain or in gzip or zip."
        )
