"""Splits a column's cells into categories."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

import pyarrow.compute as pc

from foldin.engine.data.column_names import simplified
from foldin.store.errors import InvalidValueError
from foldin.store.records.values import MAX_CATEGORIES, check_id
from foldin.store.transfer.files.formats.grid import STRUCTURED, Texts, matches
from foldin.store.transfer.files.values.lists import ENTITY, names_in

_NO_CATEGORY = {"", "(no genres listed)", "\\N"}
# A column of such a name may hold one category to a cell.
_SINGULAR = ".*(?:category|type)(?:name|path|l\\d)?"
# The commas of a name such as `Food, Beverages & Tobacco`.
_IN_A_NAME = r"(?:, [^,>&]+)+ &(?:amp;)? "


class CategoryReader:
    """`column` yields the whole column of this `name`. An export's lists are `as_written`."""

    def __init__(self, name: str, column: Callable[[], Iterable[Texts]], as_written: bool) -> None:
        self._name, self._column, self._as_written = name, column, as_written
        # RecBole's files mark a column whose names have spaces between them, or are quoted.
        self._recbole = name.endswith(":token_seq")

    def read(self, text: str) -> list[str]:
        if self._recbole and text.startswith("'") and text.endswith("'"):
            text = f"[{text}]"
        is_list = text.removeprefix(STRUCTURED).startswith("[")
        names = names_in(text, self._split) if text else []
        as_written = self._as_written and is_list
        distinct = dict.fromkeys(names if as_written else map(str.strip, names))
        if len(distinct) > MAX_CATEGORIES:
            raise InvalidValueError(f"are more than the limit of {MAX_CATEGORIES}")
        return [check_id(name) for name in distinct if as_written or name not in _NO_CATEGORY]

    def _split(self, text: str) -> list[str]:
        names = (
            re.split(rf"(?<!\\){re.escape(self._separator)}", text) if self._separator else [text]
        )
        return [name.replace("\\,", ",") for name in names]

    @cached_property
    def _separator(self) -> str | None:
        """One separator serves the column: if a cell has `|`, `Home, Garden` is one category."""
        found = set[str]()
        for texts in self._column():
            texts = pc.replace_substring_regex(texts, _IN_A_NAME, " and ")
            texts = pc.replace_substring_regex(texts, ENTITY, "")
            found.update(sign for sign in "|;,>" if matches(texts, re.escape(sign)).any())
            if "|" in found:
                return "|"
        if ";" in found:
            return ";"
        is_singular = re.fullmatch(_SINGULAR, simplified(self._name))
        if is_singular and (">" in found or "," not in found) and not self._recbole:
            return None
        return " " if self._recbole and "," not in found else ","
