"""Excel workbooks (xlsx)."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import IO, Any

import openpyxl

from foldin.engine.data.column_names import Role, find_named
from foldin.store.transfer.files.errors import FileError, FileTooLargeError, listed, shown, size
from foldin.store.transfer.files.grid import STRUCTURED, Grid, Row, in_blocks
from foldin.store.transfer.files.limits import MAX_WORKBOOK_BYTES, check_size
from foldin.store.transfer.files.unpacking import length

_EXACT_DIGITS = 15  # all that Excel keeps of a number
_PADDED = re.compile("00+")


def workbook_grid(
    file: IO[bytes], stack: ExitStack, name: str | None, wanted: tuple[Role, ...]
) -> Grid:
    """With no `name`, the sheet is the one whose header has the `wanted` columns."""
    _check_archive(file)
    with _readable(), warnings.catch_warnings(action="ignore"):  # of styles, which do not matter
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)
    heights = {sheet.title: sheet.max_row or 0 for sheet in book.worksheets}
    sheet = _choose(book.worksheets, name, wanted)
    done = 0

    def rows() -> Iterator[Row]:
        nonlocal done
        for row in _rows(sheet):
            done = row.line
            yield row

    return Grid(
        f"workbook, sheet {shown(sheet.title)}",
        lambda: in_blocks(rows()),
        lambda: done / max(heights[sheet.title], done, 1),
        unit="row",
        ragged=True,
        floats=True,
    )


def _check_archive(file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise FileError("The document is not an xlsx workbook. Save it as xlsx or CSV.")
        unpacked = sum(entry.file_size for entry in archive.infolist())
    check_size(unpacked, length(file))
    if unpacked > MAX_WORKBOOK_BYTES:
        raise FileTooLargeError(
            f"The workbook unpacks to over the limit of {size(MAX_WORKBOOK_BYTES)}. Save it as CSV."
        )


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise FileError(f"The workbook is damaged: {shown(str(error), 200)}.") from error


def _choose(sheets: list[Any], name: str | None, wanted: tuple[Role, ...]) -> Any:
    if name:
        found = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    else:
        tops = {sheet: [row.cells for row in islice(_rows(sheet), 30)] for sheet in sheets}
        filled = [sheet for sheet in sheets if tops[sheet]] or sheets[:1]
        found = [
            sheet
            for sheet in filled
            if any(all(find_named(role, cells) for role in wanted) for cells in tops[sheet])
        ] or filled
    if len(found) != 1:
        lack = f"no sheet {shown(name)}" if name else "several sheets"
        titles = listed([sheet.title for sheet in sheets])
        raise FileError(f"The workbook has {lack}. Give --sheet with one of {titles}.")
    return found[0]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too small a sheet, which would hide rows
    with _readable():
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if any(texts := list(map(_text, cells))):
                yield Row(number, texts)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or cell.data_type == "e":
        return f"{STRUCTURED}{value}"
    if isinstance(value, int | float) and abs(value) < 10**_EXACT_DIGITS and value == int(value):
        padding = cell.number_format if _PADDED.fullmatch(cell.number_format) else ""
        return str(int(value)).zfill(len(padding))
    return str(value).strip()
