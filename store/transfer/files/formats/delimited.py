"""Text with a separator between fields: CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foldin.engine.data.column_names import count_roles
from foldin.store.transfer.files.errors import FileError, FileTooLargeError, shown
from foldin.store.transfer.files.formats import formulas
from foldin.store.transfer.files.formats.encoding import decoded
from foldin.store.transfer.files.formats.grid import Block, Grid, Row
from foldin.store.transfer.files.formats.unpacking import length
from foldin.store.transfer.files.limits import MAX_ROW_CHARACTERS, check_count

if TYPE_CHECKING:
    from _csv import Reader

# In order of preference: the rarer a sign is inside a value, the earlier it comes.
_SEPARATORS = {"::": "'::'", "\t": "tabs", ";": "semicolons", ",": "commas", "|": "'|'"}
_SEPARATORS[" "] = "spaces"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_BLOCK_CHARACTERS = 2**20  # large enough for Arrow to be fast, small enough for the CPU's cache
_ESCAPED_LINES = 20  # how far into a row of several lines an escaped quote is looked for
_CLEAR_HEADER = 3  # a row with this many usual column names is a header for certain


def delimited_grid(file: IO[bytes], encoding: str, given: str | None = None) -> Grid:
    total = max(length(file), 1)
    with decoded(file, encoding) as text:
        separator = _find_separator(text) if given is None else _named_separator(given)

    def blocks(width: int = 0) -> Generator[Block]:
        with decoded(file, encoding) as text:
            yield from _Splitter(text, separator).blocks(width)

    return Grid(
        f"{encoding} text separated by {_SEPARATORS.get(separator, shown(separator))}",
        blocks,
        lambda: file.tell() / total,
        decimal_comma=separator == ";",
        joined_blocks=None if separator == " " else blocks,
    )


def read_lines(text: IO[str], first_line: int, characters: int) -> list[str]:
    """Whole lines, with their line ends, that total about `characters`."""
    piece = text.read(characters)
    rest = text.readline(MAX_ROW_CHARACTERS)
    lines = io.StringIO(piece + rest, newline="").readlines()
    if lines and len(lines[-1]) >= MAX_ROW_CHARACTERS:
        raise FileTooLargeError(
            f"The limit for one line is {MAX_ROW_CHARACTERS:,} characters, and line "
            f"{first_line + len(lines) - 1} is longer."
        )
    return lines


def _find_separator(text: IO[str]) -> str:
    lines: list[str] = []
    while len(lines) < 100 and (more := read_lines(text, len(lines) + 1, 2**16)):
        lines += more if lines or "".join(more).strip() else []
    sample = "".join([line for line in lines if line.strip()][:100])
    fits = {separator: _fit(sample, separator) for separator in _SEPARATORS}
    # Split on spaces, a header such as `Visit ID` has usual names too.
    tabs = {line.count("\t") for line in sample.splitlines()}
    is_tabbed = len(tabs) == 1 and 0 not in tabs and fits["\t"][2]
    if is_tabbed or any(fit[0] and fit[1] for fit in fits.values()):
        del fits[" "]
    return max(fits, key=fits.__getitem__)


def _named_separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(given.lower(), given)
    if separator != "::" and (len(separator) != 1 or separator in '"\r\n\0'):
        names = ", ".join(name for name in _SEPARATOR_NAMES if name.isalpha())
        raise FileError(f"--separator must be one character, '::', or one of {names}.")
    return separator


def _fit(sample: str, separator: str) -> tuple[int, bool, bool, float]:
    """A sort key for a separator: whether it yields a header, then rows of equal width."""
    blocks = _Splitter(io.StringIO(sample, newline=""), separator).blocks()
    rows = [row for block in blocks for row in block.cells.to_pylist()]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, False, False, 0.0
    width, count = widths.most_common(1)[0]
    share = count / len(rows)
    roles = min(max(map(count_roles, rows[:30])), _CLEAR_HEADER)
    if separator == " ":  # titles and sentences have spaces too, so they must win clearly
        headed = share > 0.5 and any(len(row) == width and count_roles(row) > 1 for row in rows)
        return roles * headed, False, share >= 0.5, share
    return roles * (roles > 1), share >= 0.5, width > 2, round(share, 1)


class _Splitter:
    """Lines without quotes are split in bulk; the csv module takes the others."""

    def __init__(self, text: IO[str], separator: str) -> None:
        self._text, self._separator = text, separator
        self._lines: list[str] = []
        self._first_line, self._overrun = 1, 0
        csv.field_size_limit(MAX_ROW_CHARACTERS)

    def blocks(self, width: int = 0) -> Generator[Block]:
        while lines := read_lines(self._text, self._first_line, _BLOCK_CHARACTERS):
            self._lines, self._overrun, whole = lines, 0, "".join(lines)
            quoted = '"' in whole and self._separator != "::"
            block = Block.of(self._quoted_rows()) if quoted else self._plain_block()
            if "'" in whole or quoted:
                cells = formulas.unescape(block.cells.values)
                block = Block(block.lines, _refilled(block.cells, cells), block.faults)
            if width and (block.filled_widths() > width).any():
                block = self._joined(block, width)
            self._first_line += len(self._lines)
            yield block

    def _joined(self, block: Block, width: int) -> Block:
        rows, joined = block.cells.to_pylist(), []
        for at in np.flatnonzero(block.filled_widths() > width):
            line, before = int(block.lines[at]), rows[at][: width - 1]
            signs = len(before) + "".join(before).count(self._separator)
            rest = self._lines[line - self._first_line].split(self._separator, signs)[-1].strip()
            if not rest.startswith('"') and "\n" not in "".join(rows[at]):
                rows[at] = [*before, rest]
                joined.append(line)
        return Block(block.lines, pa.array(rows, block.cells.type), block.faults, joined)

    def _plain_block(self) -> Block:
        lines = pa.array(self._lines, pa.string())
        if self._separator == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, self._separator)
        cells = pc.utf8_trim_whitespace(rows.values)
        return Block(self._first_line + np.arange(len(lines)), _refilled(rows, cells))

    def _quoted_rows(self) -> list[Row]:
        rows: list[Row] = []
        start = 0
        while start < len(self._lines):
            origin, reader = start, self._reader(self._lines_from(start))
            with suppress(csv.Error):
                for cells in reader:
                    # A row that has \" and an unusual width may have been split inside its quotes.
                    if rows and len(cells) != len(rows[-1].cells) and self._escaped(start, rows):
                        break
                    end = origin + reader.line_num
                    rows.append(Row(self._first_line + start, self._trimmed(cells, start, end)))
                    start = end
                    if start == len(self._lines):
                        return rows
            cells, count = self._escaped(start, []) or ([], 1)
            rows.append(Row(self._first_line + start, cells) if cells else self._misquoted(start))
            start += count
        return rows

    def _reader(self, lines: Iterator[str]) -> "Reader":
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)

    def _escaped(self, start: int, above: list[Row]) -> tuple[list[str], int] | None:
        """The cells and line count of a row with backslashed quotes, if it fits the row above."""
        if '\\"' not in "".join(self._lines[start : start + _ESCAPED_LINES]):
            return None
        doubled = partial(re.sub, r'\\(["\\])', lambda found: found[1].replace('"', '""'))
        reader = self._reader(map(doubled, self._lines_from(start)))
        with suppress(csv.Error):
            cells = next(reader)
            if not above or len(cells) == len(above[-1].cells):
                return cells, reader.line_num
        return None

    def _lines_from(self, position: int) -> Iterator[str]:
        """The block's lines, and more of the file if a quoted field runs past its end."""
        while position < len(self._lines) or self._read_on():
            yield self._lines[position]
            position += 1

    def _read_on(self) -> bool:
        more = read_lines(self._text, self._first_line + len(self._lines), 0)
        self._lines += more
        self._overrun += sum(map(len, more))
        check_count(self._overrun, 2 * MAX_ROW_CHARACTERS, "characters in one row")
        return bool(more)

    def _trimmed(self, cells: list[str], start: int, end: int) -> list[str]:
        """Spaces around a value are padding, unless they are inside its quotes."""
        trimmed = list(map(str.strip, cells))
        if trimmed == cells:
            return cells
        raw = "".join(self._lines[start:end])
        return [
            cell if '"{}"'.format(cell.replace('"', '""')) in raw else bare
            for cell, bare in zip(cells, trimmed, strict=True)
        ]

    def _misquoted(self, position: int) -> Row:
        """Paired quotes that break CSV's rules are text, as in `"Heroes" (1977)`."""
        line, number = self._lines[position], self._first_line + position
        sign = re.escape(self._separator)
        fields = re.findall(
            f'( *"[^"]*" *|[^{sign}]*){sign}', line.rstrip("\r\n") + self._separator
        )
        if any(field.count('"') % 2 for field in fields):
            return Row(number, (), "a quote is opened and not closed")
        cells = [re.sub(r'^"([^"]*)"$', r"\1", field.strip()) for field in fields]
        return Row(number, cells)


def _refilled(rows: pa.ListArray, cells: pa.Array) -> pa.ListArray:
    return pa.ListArray.from_arrays(rows.offsets, cells)
