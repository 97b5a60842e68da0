"""Writes ratings, events and items so that reading them back restores them exactly."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from foldin.store.transfer.files.formats import formulas
from foldin.store.transfer.files.options import (
    DATE_FIELDS,
    EVENT_FIELDS,
    ITEM_FIELDS,
    ExportFormat,
    Kind,
)
from foldin.store.transfer.files.values.times import format_times

FIELDS: dict[Kind, tuple[str, ...]] = {
    "ratings": ("user", "item", "rating", "timestamp"),
    "events": EVENT_FIELDS,
    "items": ITEM_FIELDS,
}
_NEEDS_NO_QUOTES = re.compile(r"[\w.@/+=-]*")

Rows = Sequence[Sequence[Any]]


def write_rows(
    kind: Kind, batches: Iterable[Rows], form: ExportFormat, further: tuple[str, ...] = ()
) -> Iterator[bytes]:
    """The rows end with the `further` fields."""
    return write_table(FIELDS[kind] + further, batches, form)


def write_table(
    fields: Sequence[str], batches: Iterable[Rows], form: ExportFormat
) -> Iterator[bytes]:
    """A row has these fields, with its time in epoch seconds. No batch is empty."""
    if form == "csv":
        yield f"{','.join(fields)}\n".encode()
    for batch in batches:
        columns: dict[str, Sequence[Any]] = dict(zip(fields, zip(*batch, strict=True), strict=True))
        for name in columns.keys() & {"timestamp", *DATE_FIELDS}:
            columns[name] = format_times(np.array(columns[name], float))
        yield _csv(columns) if form == "csv" else _json_lines(columns)


def _csv(columns: dict[str, Sequence[Any]]) -> bytes:
    text = lru_cache(None)(_text)  # ids repeat
    cells = (map(_SPELLINGS.get(name, text), column) for name, column in columns.items())
    return "".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode()


def _json_lines(columns: dict[str, Sequence[Any]]) -> bytes:
    rows = zip(*columns.values(), strict=True)
    return b"".join(orjson.dumps(dict(zip(columns, row, strict=True))) + b"\n" for row in rows)


def _text(text: str | None) -> str:
    """Quoted if it has spaces, or any sign that some spreadsheet takes for a separator."""
    text = formulas.escape(text or "")
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"{}"'.format(text.replace('"', '""'))


def _number(value: float | None) -> str:
    return "" if value is None else repr(value).removesuffix(".0")


def _json(value: object) -> str:
    return _text(json.dumps(value, ensure_ascii=False))


# For the fields that are not text.
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "rating": _number,
    "value": _number,
    "revenue": _number,
    "rank": _number,
    "score": _number,
    **dict.fromkeys(("timestamp", *DATE_FIELDS), lambda time: time or ""),
    "categories": _json,
    "hidden": _json,
    "attributes": _json,
}
