"""Workbooks: picks the sheet, and holds its text to the limits on a file's size."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import IO

from foldin.engine.data.column_names import Role, find_named
from foldin.store.transfer.files import limits
from foldin.store.transfer.files.errors import FileError, FileTooLargeError, listed, shown, size
from foldin.store.transfer.files.formats import sheets
from foldin.store.transfer.files.formats.grid import Grid, Row, in_blocks
from foldin.store.transfer.files.formats.unpacking import ZIP_MARKS, length, peek


def workbook_grid(
    file: IO[bytes], stack: ExitStack, name: str | None, wanted: tuple[Role, ...]
) -> Grid:
    """With no `name`, the sheet is the one whose header has the `wanted` columns."""
    packed, done = length(file), 0.0
    with _readable():
        book = _open(file, stack)

    def rows(title: str) -> Iterator[Row]:
        nonlocal done
        # A sheet can repeat a row or a text at no cost, so its size is known only as it is read.
        characters = 0
        with _readable():
            for number, cells, repeats, share in book[title]():
                if any(cells):
                    own = len(cells) + sum(map(len, cells))
                    limits.check_count(own, limits.MAX_ROW_CHARACTERS, "characters in one row")
                    _check_size(characters := characters + own * repeats, packed)
                    done = share
                    yield from (Row(number + repeat, cells) for repeat in range(repeats))

    if name:
        found = [title for title in book if title.casefold() == name.casefold()]
    else:
        tops = {title: [row.cells for row in islice(rows(title), 30)] for title in book}
        filled = [title for title in book if tops[title]] or list(book)[:1]
        found = [
            title
            for title in filled
            if any(all(find_named(role, cells) for role in wanted) for cells in tops[title])
        ] or filled
    if len(found) != 1:
        lack = f"no sheet {shown(name)}" if name else "several sheets"
        raise FileError(f"The workbook has {lack}. Give --sheet with one of {listed(list(book))}.")
    form = f"workbook, sheet {shown(found[0])}"
    return Grid(
        form, lambda: in_blocks(rows(found[0])), lambda: done, "row", ragged=True, floats=True
    )


def _open(file: IO[bytes], stack: ExitStack) -> sheets.Book:
    if not peek(file, 4).startswith(ZIP_MARKS):
        _check_size(length(file), length(file))
        return sheets.xls_sheets(file, stack)
    archive = stack.enter_context(zipfile.ZipFile(file))
    _check_size(sum(entry.file_size for entry in archive.infolist()), length(file))
    if "xl/workbook.xml" in archive.namelist():
        return sheets.xlsx_sheets(file, stack)
    if "content.xml" in archive.namelist() and b"spreadsheet" in archive.read("mimetype"):
        return sheets.ods_sheets(archive)
    raise FileError("The document is not an xlsx, xls or ods workbook. Save it as one, or as CSV.")


def _check_size(unpacked: int, packed: int) -> None:
    limits.check_size(unpacked, packed)
    if unpacked > limits.MAX_WORKBOOK_BYTES:
        most = size(limits.MAX_WORKBOOK_BYTES)
        raise FileTooLargeError(
            f"The workbook unpacks to over the limit of {most}. Save it as CSV."
        )


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # the libraries let through whatever their parsers raise
        raise FileError(
            f"The workbook is damaged or has a password: {shown(str(error), 200)}. Save it again "
            "as xlsx or CSV."
        ) from error
