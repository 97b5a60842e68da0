"""Reads a cell that holds a list of names, such as an item's categories."""

import ast
import json
import re
from contextlib import suppress

from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.grid import STRUCTURED


def names_in(text: str, separator: str) -> list[str]:
    """The names in a JSON list, a Python one as data frames write it, or text with separators."""
    listed = text.removeprefix(STRUCTURED)
    for parse in (json.loads, ast.literal_eval) if re.match(r"\[\s*[]'\"\d{[]", listed) else ():
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return [name for entry in parse(listed) for name in _flattened(entry)]
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text, or a list of names")
    return text.split(separator)


def _flattened(entry: object) -> list[str]:
    if isinstance(entry, list):
        return [name for inner in entry for name in _flattened(inner)]
    name = entry.get("name") if isinstance(entry, dict) else entry
    if not isinstance(name, str | int):
        raise TypeError(name)
    return [str(name)]
