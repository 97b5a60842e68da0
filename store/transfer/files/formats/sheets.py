"""The rows of xlsx, xls and ods sheets, as text.

A reader must see number formats and errors: 120735 shown as 0120735 is the id with its zero, and
#N/A is not an empty cell. python-calamine, which reads all three formats, drops both.
"""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

import olefile
import openpyxl
import xlrd

from foldin.store.transfer.files.formats.grid import STRUCTURED
from foldin.store.transfer.files.formats.unpacking import length, peek
from foldin.store.transfer.files.limits import MAX_COLUMNS, MAX_ROW_CHARACTERS, check_count

# A row's number, its cells, how many times it stands there, and the share of the sheet read.
Rows = Iterator[tuple[int, list[str], int, float]]
Book = dict[str, Callable[[], Rows]]  # by the sheet's name

_EXACT_DIGITS = 15  # all that a spreadsheet keeps of a number
_PADDED = re.compile("00+")
_NO_VALUE = bytes([xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK])
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_BLANKS = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


def xlsx_sheets(file: IO[bytes], stack: ExitStack) -> Book:
    with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)

    def rows(sheet: Any, height: int) -> Rows:
        sheet.reset_dimensions()  # some programs declare too small a sheet, which would hide rows
        for number, cells in enumerate(sheet.iter_rows(), 1):
            texts = [_text(own.value, own.number_format, own.data_type == "e") for own in cells]
            yield number, texts, 1, number / max(height, number)

    return {sheet.title: partial(rows, sheet, sheet.max_row or 0) for sheet in book.worksheets}


def xls_sheets(file: IO[bytes], stack: ExitStack) -> Book:
    lean = {"on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
    book = xlrd.open_workbook(file_contents=_xls_stream(file), formatting_info=True, **lean)
    stack.callback(book.release_resources)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value >= 0:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return _text(xlrd.error_text_from_code[cell.value], error=True)
        form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _text(value, form and form.format_str)

    def rows(name: str) -> Rows:
        sheet = book.sheet_by_name(name)
        book.unload_sheet(name)  # so that only one sheet is in memory at a time
        for at in range(sheet.nrows):
            width = len(bytes(sheet.row_types(at)).rstrip(_NO_VALUE))
            yield at + 1, list(map(text, sheet.row_slice(at, 0, width))), 1, at / sheet.nrows

    return {name: partial(rows, name) for name in book.sheet_names()}


def _xls_stream(file: IO[bytes]) -> bytes:
    """xlrd can open the container itself, but never returns if its sectors form a loop."""
    # olefile follows a loop only as far as a declared size, so each must fit in the file.
    sectors = max(struct.unpack_from("<I16xI4xI", peek(file, 512), 44))
    if sectors * 512 <= length(file):
        container = olefile.OleFileIO(file)
        name = "Workbook" if container.exists("Workbook") else "Book"
        if max(container.get_size(name), container.root.size) <= length(file):
            return bytes(container.openstream(name).read())
    raise ValueError("it declares more than it holds")


def ods_sheets(archive: zipfile.ZipFile) -> Book:
    """Streamed here, since the libraries write out a sheet's repeated rows with no bound."""
    total = archive.getinfo("content.xml").file_size

    def all_rows() -> Iterator[tuple[str, Element, float]]:
        with archive.open("content.xml") as content:
            for event, element in iterparse(content, ("start", "end")):
                if event == "start" and element.tag == f"{_TABLE}table":
                    name = element.get(f"{_TABLE}name", "")
                elif event == "end" and element.tag == f"{_TABLE}table-row":
                    yield name, element, content.tell() / total
                    element.clear()

    def rows(name: str) -> Rows:
        number = 1
        for row, share in (found[1:] for found in all_rows() if found[0] == name):
            repeats = max(int(row.get(f"{_TABLE}number-rows-repeated", 1)), 1)
            yield number, _ods_cells(row), repeats, share
            number += repeats

    return {name: partial(rows, name) for name, _, _ in all_rows()}


def _ods_cells(row: Element) -> list[str]:
    cells: list[str] = []
    end, spaces = 0, sum(abs(int(own.get(f"{_TEXT}c", 1))) for own in row.iter())
    check_count(spaces, MAX_ROW_CHARACTERS, "characters in one row")
    for cell in row:
        start, end = end, end + max(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), 1)
        seen = "\n".join(map(_ods_text, cell.iterfind(f"{_TEXT}p")))
        if number := cell.get(f"{_OFFICE}value"):
            text = _text(float(number), "0" * len(seen) * seen.isdecimal())
        elif truth := cell.get(f"{_OFFICE}boolean-value"):
            text = _text(truth == "true")
        else:
            error = f"{_TABLE}formula" in cell.attrib and seen.startswith(("#", "Err:"))
            text = _text(cell.get(f"{_OFFICE}date-value", seen), error=error)
        if text:
            check_count(end, MAX_COLUMNS, "columns")
            cells += [""] * (start - len(cells)) + [text] * (end - start)
    return cells


def _ods_text(element: Element) -> str:
    own = _BLANKS.get(element.tag, "") * int(element.get(f"{_TEXT}c", 1))
    inner = (_ods_text(child) + (child.tail or "") for child in element)
    return own + (element.text or "") + "".join(inner)


def _text(value: Any, number_format: str | None = None, error: bool = False) -> str:
    if value is None:
        return ""
    if isinstance(value, bool) or error:
        return f"{STRUCTURED}{value}"
    if isinstance(value, int | float) and abs(value) >= 10**_EXACT_DIGITS:
        # As 1.23e+15, by which an id that has lost digits is known.
        return f"{value:.15e}" if isinstance(value, float) else str(value)
    if isinstance(value, int | float) and value == int(value):
        padded = _PADDED.fullmatch(number_format or "")
        return str(int(value)).zfill(padded.end() if padded else 0)
    return str(value).strip()
