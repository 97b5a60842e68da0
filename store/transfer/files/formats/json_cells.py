"""Turns a JSON record into cells of text."""

import json
import re
from typing import Any

from foldin.store.transfer.files.formats.grid import STRUCTURED
from foldin.store.transfer.files.options import ITEM_FIELDS

_SURROGATE = re.compile("[\ud800-\udfff]")


class _Number(str):
    """A number as it was written, so that no digit of an id is lost."""

    __slots__ = ()


def new_decoder() -> json.JSONDecoder:
    # Not strict, so that a text may hold the mark of undecoded bytes.
    return json.JSONDecoder(
        parse_int=_Number, parse_float=_Number, parse_constant=_Number, strict=False
    )


def is_exported_item(record: dict[str, Any]) -> bool:
    return all(map(record.__contains__, ITEM_FIELDS))


def with_typed_attributes(record: dict[str, Any]) -> dict[str, Any]:
    """An export's attributes stay in one cell."""
    if is_exported_item(record) and isinstance(record["attributes"], dict):
        return record | {"attributes": _with_types(record["attributes"])}
    return record


def as_cell(value: Any) -> str:
    if type(value) is _Number:
        return value.removesuffix(".0")
    if isinstance(value, str) and (value.isascii() or not _SURROGATE.search(value)):
        return value
    return "" if value is None else STRUCTURED + json.dumps(value)


def _with_types(attributes: dict[str, Any]) -> str:
    """JSON text, in which the number 7 and the text "7" differ again."""
    pairs = (
        f"{json.dumps(name)}: {value if type(value) is _Number else json.dumps(value)}"
        for name, value in attributes.items()
    )
    return f"{{{', '.join(pairs)}}}"
