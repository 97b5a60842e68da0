"""Writes ratings so that reading them back restores every id, value and time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import orjson

from foldin.store.transfer.files import formulas
from foldin.store.transfer.files.options import ExportFormat
from foldin.store.transfer.files.times import format_times

StoredRating = tuple[str, str, float, float | None]

_FIELDS = ("user", "item", "rating", "timestamp")
_NEEDS_NO_QUOTES = re.compile(r"[\w.@/+=-]+")


def write_ratings(batches: Iterable[Sequence[StoredRating]], form: ExportFormat) -> Iterator[bytes]:
    if form == "csv":
        yield f"{','.join(_FIELDS)}\n".encode()
    for batch in batches:
        users, items, values, times = zip(*batch, strict=True)
        rows = zip(users, items, values, format_times(np.array(times, float)), strict=True)
        yield _csv(rows) if form == "csv" else _json_lines(rows)


def _csv(rows: Iterable[tuple[str, str, float, str | None]]) -> bytes:
    field = lru_cache(None)(_csv_field)
    return "".join(
        f"{field(user)},{field(item)},{repr(value).removesuffix('.0')},{time or ''}\n"
        for user, item, value, time in rows
    ).encode()


def _csv_field(text: str) -> str:
    """Quoted if it has spaces, or any sign that some spreadsheet takes for a separator."""
    text = formulas.escape(text)
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"{}"'.format(text.replace('"', '""'))


def _json_lines(rows: Iterable[tuple[str, str, float, str | None]]) -> bytes:
    return b"".join(orjson.dumps(dict(zip(_FIELDS, row, strict=True))) + b"\n" for row in rows)
