"""Tells a file's format from its content. Its name is often missing or wrong."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, AnyStr

from foldin.engine.data.column_names import Role
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.delimited import delimited_grid
from foldin.store.transfer.files.formats.encoding import decoded, find_encoding
from foldin.store.transfer.files.formats.grid import Grid
from foldin.store.transfer.files.formats.json_records import json_grid
from foldin.store.transfer.files.formats.unpacking import ZIP_MARKS, Source, peek, unpack
from foldin.store.transfer.files.formats.xml_records import xml_grid
from foldin.store.transfer.files.options import FileOptions
from foldin.store.transfer.files.report import Report

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_STARTS_AS_XML = re.compile(r"<\?xml|<!(?:DOCTYPE|--)|<[\w:.-]+(?:\s[^<>]*)?>\s*<")
# UTF-8 and UTF-16 are told from the bytes, since a program that saves a file again keeps this.
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w.-]+)""")
# Formats that are named when they are refused, by a pattern for how the file starts.
_UNREADABLE = {
    rb"SQLite format 3\0": "a SQLite database",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"(?s).{257}ustar[\0 ][\0 0]": "a tar archive",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb"ARROW1\0|Obj\x01": "an Arrow or Avro file",
    rb"\x93NUMPY|MATLAB \d|\x89HDF|RD[AX]\d\n|\x80[\2-\5]": "data saved by Python, R or MATLAB",
    rb"\x89PNG|\xff\xd8\xff": "an image",
}
_UNREADABLE_TEXT = {
    r"(?i)(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html|table|meta)\b": "a web page",
    r"(?s)<\?xml.*urn:schemas-microsoft-com:office:spreadsheet": "a workbook in Excel 2003's XML",
    r"(?i)%%MatrixMarket": "a Matrix Market matrix",
    r"\d+:\s*\n[^\n,\t]+[,\t]|\d+\|\d+\s*\n\d+\t": "in blocks, each under a line such as '1:'",
    r"([a-zA-Z][\w/]*: ).*\n(?:[\w/]+: .*\n){2,}\r?\n\1": "in blocks of 'name: value' lines",
    r"\S+(?: \d+:[\d.]+){2,}\s": "in LIBSVM's format",
    r"\[?\s*\{\s*u?'": "Python's spelling of records, with single quotes",
    r"-- \w+ (?:SQL |database )?[Dd]ump|INSERT INTO |CREATE TABLE |PRAGMA ": "a SQL dump",
}


@dataclass(frozen=True)
class TableHints:
    """How to pick the right table where a file holds several."""

    members: tuple[str, ...]  # patterns for names in an archive
    columns: tuple[Role, ...]  # the columns that the right sheet of a workbook has


@contextmanager
def open_grid(
    source: Source, options: FileOptions, hints: TableHints, report: Report
) -> Iterator[Grid]:
    with ExitStack() as stack:
        file, member = unpack(source, stack, options.member, hints.members)
        grid = _grid(file, stack, options, hints, report)
        yield replace(grid, format=f"{grid.format}, from {shown(member)}") if member else grid


def _grid(
    file: IO[bytes], stack: ExitStack, options: FileOptions, hints: TableHints, report: Report
) -> Grid:
    start = peek(file, 512)
    if start.startswith(b"PAR1\x15"):
        from foldin.store.transfer.files.formats.parquet import parquet_grid

        return parquet_grid(file)
    if start.startswith((*ZIP_MARKS, _XLS_MARK)):
        from foldin.store.transfer.files.formats.workbook import workbook_grid

        return workbook_grid(file, stack, options.sheet, hints.columns)
    _refuse_any(_UNREADABLE, start)
    if not options.encoding and (declared := _DECLARED_ENCODING.match(start)):
        options = options.model_copy(update={"encoding": declared[1].decode()})
    encoding = find_encoding(file, options, report.warnings)
    with decoded(file, encoding) as text:
        first_text = text.read(2048).lstrip()
    _refuse_any(_UNREADABLE_TEXT, first_text)
    if options.separator is None and _STARTS_AS_XML.match(first_text):
        return xml_grid(file, encoding)
    as_json = None if options.separator else json_grid(file, encoding)
    return as_json or delimited_grid(file, encoding, options.separator)


def _refuse_any(formats: dict[AnyStr, str], start: AnyStr) -> None:
    for pattern, kind in formats.items():
        if re.match(pattern, start):
            raise FileError(
                f"The file is {kind}, a format that is not supported. Save it as a table, with a "
                "row for each rating, event or item, in CSV, JSON, XML, Parquet or a workbook."
            )
