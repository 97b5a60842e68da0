"""JSON Lines, JSON arrays, and the objects that wrap or transpose them."""

import json
import re
from collections.abc import Callable
from itertools import islice
from typing import IO, Any

from foldin.engine.data.column_names import count_roles
from foldin.store.transfer.files import limits
from foldin.store.transfer.files.errors import FileError, FileTooLargeError, listed, size
from foldin.store.transfer.files.formats.delimited import read_lines
from foldin.store.transfer.files.formats.encoding import decoded
from foldin.store.transfer.files.formats.grid import Grid, Records
from foldin.store.transfer.files.formats.json_cells import (
    is_exported_item,
    new_decoder,
)
from foldin.store.transfer.files.formats.records import record_grid
from foldin.store.transfer.files.formats.unpacking import length

# JSON under a comment or a code fence is broken JSON, and must not be taken for CSV.
_STARTS_AS_JSON = re.compile(r'\s*+(?:(?://|#|```).*\s*+)*+(?=\{\s*["}]|\[\s*[\[\]{"\d])')
_SPACE = re.compile(r"\s*")
_PIECE = 2**18


def json_grid(file: IO[bytes], encoding: str) -> Grid | None:
    """None if the text is not JSON."""
    with decoded(file, encoding) as text:
        start = text.read(limits.MAX_ROW_CHARACTERS)
    if not (found := _STARTS_AS_JSON.match(start)):
        return None
    read, total = _reader_for(start[found.end() :]), length(file)

    def records() -> Records:
        with decoded(file, encoding) as text:
            yield from read(text)

    format, unit = ("JSON Lines", "line") if read is _lines else ("JSON", "record")
    return record_grid(format, records, lambda: file.tell() / total, unit)


def _parsed(decoder: json.JSONDecoder, text: str) -> Any:
    try:
        return decoder.decode(text)
    except (json.JSONDecodeError, RecursionError) as error:
        return error


def _reader_for(start: str) -> Callable[[IO[str]], Records]:
    lines = list(islice(filter(str.strip, re.split("[\r\n]+", start, maxsplit=20)), 2))
    first = _parsed(new_decoder(), lines[0])
    if start.startswith("["):
        flat = isinstance(first, list) and first and isinstance(first[0], str)
        return _lines if flat else _array
    if len(lines) > 1:
        return _lines if isinstance(first, dict) or lines[1].startswith("{") else _object
    return _lines if isinstance(first, dict) and _is_record(first) else _object


def _is_record(value: dict[str, Any]) -> bool:
    texts = [key for key, cell in value.items() if isinstance(cell, str)]
    return count_roles(texts) > 1 or is_exported_item(value)


def _lines(text: IO[str]) -> Records:
    decoder, first = new_decoder(), 1
    while lines := read_lines(text, first, _PIECE):
        for number, line in enumerate(lines, first):
            if line.strip():
                yield number, _parsed(decoder, line)
        first += len(lines)


def _array(text: IO[str]) -> Records:
    stream, number = _Stream(text), 0
    if not stream.take("["):
        raise stream.broken("Expecting '['")
    while not stream.take("]"):
        if number and not stream.take(","):
            raise stream.broken("Expecting ',' or ']'")
        number += 1
        yield number, stream.value(limits.MAX_ROW_CHARACTERS)
    if stream.next_character():
        raise stream.broken("More follows the array")


def _object(text: IO[str]) -> Records:
    stream, number = _Stream(text), 0
    while stream.next_character():
        for record in _unwrapped(stream.value(limits.MAX_JSON_OBJECT_CHARACTERS)):
            number += 1
            yield number, record


def _unwrapped(value: Any) -> list[Any]:
    """The records inside `{"ratings": [...]}`, or of a data frame written by columns or split."""
    if not isinstance(value, dict) or _is_record(value):
        return [value]
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return [value["columns"], *value["data"]]
    parts = list(value.values())
    if count_roles(list(value)) > 1:
        if all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
            return [{name: value[name][key] for name in value} for key in parts[0]]
        if all(_is_list_of(part, str | None) and len(part) == len(parts[0]) for part in parts):
            return [dict(zip(value, cells, strict=True)) for cells in zip(*parts, strict=True)]
    tables = [part for part in parts if part and _is_list_of(part, dict | list)]
    wrappers = [part for part in parts if isinstance(part, dict) and _holds_a_list(part)]
    if not tables and len(wrappers) == 1:
        return _unwrapped(wrappers[0])
    if len(tables) != 1:
        raise FileError(
            f"The JSON object, with keys {listed(list(value), 8)}, does not hold one list of "
            "records. Write an array of objects, or one object to a line."
        )
    return list(tables[0])


def _holds_a_list(value: dict[str, Any], depth: int = 3) -> bool:
    """Of records, as `{"orders": {"edges": [...]}}` does."""
    inner = [part for part in value.values() if isinstance(part, dict)] if depth else []
    lists = (part and _is_list_of(part, dict) for part in value.values())
    return any(lists) or any(_holds_a_list(part, depth - 1) for part in inner)


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(element, kind) for element in value)


class _Stream:
    """JSON values, one at a time, from a window that slides over the text."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self._decoder = text, new_decoder()
        self._window, self._position, self._line = "", 0, 1

    def next_character(self) -> str:
        while True:
            if space := _SPACE.match(self._window, self._position):
                self._position = space.end()
            if self._position < len(self._window) or not self._slide():
                return self._window[self._position : self._position + 1]

    def take(self, sign: str) -> bool:
        found = self.next_character() == sign
        self._position += found
        return found

    def value(self, limit: int) -> Any:
        self.next_character()
        while True:
            try:
                value, self._position = self._decoder.raw_decode(self._window, self._position)
            except RecursionError:
                raise self.broken("Nested too deeply") from None
            except json.JSONDecodeError as error:
                self._read_on(error, limit)
            else:
                return value

    def broken(self, cause: str, position: int = 0) -> FileError:
        line = self._line + self._window.count("\n", 0, position or self._position)
        return FileError(f"The JSON is broken at line {line}: {cause}.")

    def _read_on(self, error: json.JSONDecodeError, limit: int) -> None:
        broken = self.broken(error.msg, error.pos)
        cut_off = error.pos > len(self._window) - 16 or error.msg.startswith("Unterminated")
        if cut_off and len(self._window) - self._position > limit:
            raise FileTooLargeError(
                f"A JSON value is over the limit of {size(limit)}. Write an array of records, "
                "or one record to a line."
            )
        if not cut_off or not self._slide():
            raise broken

    def _slide(self) -> bool:
        self._line += self._window.count("\n", 0, self._position)
        rest = self._window[self._position :]
        more = self._text.read(max(_PIECE, len(rest)))
        self._window, self._position = rest + more, 0
        return bool(more)
