"""Gives each column of attributes one type, from all of its cells, and reads cells as that type."""

import json
import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

import pyarrow.compute as pc

from foldin.engine.data.items import Attribute
from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.errors import shown
from foldin.store.transfer.files.formats.grid import STRUCTURED, Texts, is_empty, matches
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.values.lists import names_in
from foldin.store.transfer.files.values.numbers import CURRENCY, blanked, plain_signs

# How programs and spreadsheets write "no value". Among text these are text: NA is also Namibia.
_MISSING = (
    r"(?i)^(?:n/?a|nan|null|none|\\N|-|(?:\x00json:)?#(?:n/a|div/0!|value!|ref!|num!|name\?))$"
)
_BOOLEAN = r"(?i)^(?:\x00json:)?(?:true|false|yes|no)$"
_LIST = r"(?s)\||^\x00json:\[|^\[\s*(?:['\"\d].*)?\]$"
# D is the decimal mark, G groups thousands, and @ is a currency. A leading zero, or more digits
# than the 15 that a float keeps, is the mark of a code.
_NUMBER = (
    r"^[-+]?(?:@[ \xa0]?)?(?:(?:0|[1-9]\d{0,14}|[1-9]\d{0,2}(?:G\d{3}){1,4})(?:D\d+)?|D\d+)"
    r"(?:[eE][-+]\d{1,3})?(?:[ \xa0]?@)?$"
)
_WITH_POINT = _NUMBER.replace("G", ",").replace("D", r"\.").replace("@", CURRENCY)
_WITH_COMMA = _NUMBER.replace("G", r"\.").replace("D", ",").replace("@", CURRENCY)


class AttributeType(NamedTuple):
    name: str
    read: Callable[[str], Attribute | None]  # of a cell that is not empty


def find_types(
    table: Table, positions: Mapping[str, int], missing: str | None, warnings: list[str]
) -> dict[str, AttributeType]:
    columns = {name: _Evidence() for name in positions}
    for block in table.blocks_above_totals(Report(), ()) if positions else ():
        for name, at in positions.items():
            columns[name].add(blanked(block.column(at), missing))
    return {
        name: column.decide(name, table.grid.decimal_comma, warnings)
        for name, column in columns.items()
    }


def read_object(text: str) -> dict[str, Any]:
    """An item's attributes as an export writes them: one JSON object, which keeps their types."""
    try:
        found = json.loads(text.removeprefix(STRUCTURED))
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise InvalidValueError('must be a JSON object, such as {"price": 5}')
    return found


def read_boolean(text: str) -> bool:
    if not re.match(_BOOLEAN, text) and text not in ("0", "1"):
        raise InvalidValueError("must be true or false")
    return text.removeprefix(STRUCTURED).lower() in ("true", "yes", "1")


class _Evidence:
    """How many of a column's cells fit each pattern."""

    def __init__(self) -> None:
        self._filled, self._fitting = 0, Counter[str]()
        self._not_a_number = self._grouped = ""  # an example of each, for warnings

    def add(self, texts: Texts) -> None:
        texts = plain_signs(pc.utf8_trim_whitespace(texts))
        texts = texts.filter(~is_empty(texts) & ~matches(texts, _MISSING))
        fits = {own: matches(texts, own) for own in (_BOOLEAN, _WITH_POINT, _WITH_COMMA, _LIST)}
        self._filled += len(texts)
        self._fitting.update({pattern: int(fit.sum()) for pattern, fit in fits.items()})
        others = ~fits[_WITH_POINT] & ~fits[_WITH_COMMA] & ~matches(texts, r"^\d+$")
        self._not_a_number = self._not_a_number or _first(texts.filter(others))
        self._grouped = self._grouped or _first(texts.filter(matches(texts, "[.,]")))

    def decide(self, name: str, comma_is_likely: bool, warnings: list[str]) -> AttributeType:
        all_fit = {pattern for pattern, count in self._fitting.items() if count == self._filled > 0}
        if _BOOLEAN in all_fit:
            return AttributeType("boolean", _unless_missing(read_boolean))
        if all_fit & {_WITH_POINT, _WITH_COMMA}:
            comma = _WITH_POINT not in all_fit or (comma_is_likely and _WITH_COMMA in all_fit)
            read = _with_comma if comma else _with_point
            if self._grouped and all_fit >= {_WITH_POINT, _WITH_COMMA}:
                example = f"{shown(self._grouped)} was read as {read(self._grouped)}"
                warnings.append(f"In the attribute {shown(name)}, {example}.")
            return AttributeType("number", _unless_missing(read))
        if self._fitting[_LIST]:
            return AttributeType("list", _list)
        numbers = max(self._fitting[_WITH_POINT], self._fitting[_WITH_COMMA])
        if self._not_a_number and numbers > self._filled / 2:
            warnings.append(
                f"The attribute {shown(name)} is kept as text, since it has "
                f"{shown(self._not_a_number)} among its numbers."
            )
        return AttributeType("text", _text)


def _first(texts: Texts) -> str:
    return str(texts[0].as_py()) if len(texts) else ""


def _unless_missing(read: Callable[[str], Attribute]) -> Callable[[str], Attribute | None]:
    return lambda text: None if re.match(_MISSING, text) else read(text)


def _with_point(text: str) -> int | float:
    digits = re.sub(r"[A-Z]{3}|[^-+\d.eE]", "", normalize("NFKC", text).replace("−", "-"))
    return int(digits) if digits.lstrip("+-").isdecimal() else float(digits)


def _with_comma(text: str) -> int | float:
    return _with_point(normalize("NFKC", text).replace(".", "").replace(",", "."))


def _list(text: str) -> list[str]:
    return [name for name in map(str.strip, names_in(text, lambda own: own.split("|"))) if name]


def _text(text: str) -> str:
    if text.startswith(STRUCTURED) and not re.match(_BOOLEAN, text):
        raise InvalidValueError("must be text, a number, a boolean or a list of texts")
    return text.removeprefix(STRUCTURED)
