"""Reads the text of an item's cells: HTML's entities, and lists of names such as categories."""

import ast
import html
import json
import re
from collections.abc import Callable
from contextlib import suppress
from html.entities import html5

from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.formats.grid import STRUCTURED

ENTITY = r"&(?:amp;)*(#\d{1,7};|#[xX][0-9a-fA-F]{1,6};|[a-zA-Z]\w{1,30};)"
_LIST = re.compile(r"\[\s*[]'\"\d{[]")


def unescaped(text: str) -> str:
    """With `&amp;` and its like as the signs that they stand for. `R&D;` and `&copy=1` stay."""
    listed = text.endswith("]") and _LIST.match(text.removeprefix(STRUCTURED))

    def sign(found: re.Match[str]) -> str:
        if found[1][0] != "#" and found[1] not in html5:
            return found[0].replace("&amp;", "&")
        plain = html.unescape(f"&{found[1]}")
        # Inside a list, a quote must not end its name.
        return f"\\u{ord(plain):04x}" if listed and plain in tuple("\"'\\\n\t") else plain

    return re.sub(ENTITY, sign, text) if "&" in text else text


def names_in(text: str, split: Callable[[str], list[str]]) -> list[str]:
    """The names in a JSON list, a Python one as data frames write it, or text with separators."""
    listed = text.removeprefix(STRUCTURED)
    for parse in (json.loads, ast.literal_eval) if _LIST.match(listed) else ():
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return [name for entry in parse(listed) for name in _flattened(entry)]
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text, or a list of names")
    return split(text)


def _flattened(entry: object) -> list[str]:
    if isinstance(entry, list):
        return [name for inner in entry for name in _flattened(inner)]
    name = entry.get("name") if isinstance(entry, dict) else entry
    if not isinstance(name, str | int):
        raise TypeError(name)
    return [str(name)]
