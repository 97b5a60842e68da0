"""Reads one row of a file of items."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import pyarrow.compute as pc

from foldin.store.errors import InvalidValueError
from foldin.store.records.values import (
    MAX_ATTRIBUTES,
    MAX_CATEGORIES,
    MAX_DESCRIPTION_LENGTH,
    MAX_TITLE_LENGTH,
    check_attribute,
    check_id,
    check_text,
)
from foldin.store.transfer.files.errors import shown
from foldin.store.transfer.files.formats.grid import STRUCTURED, matches
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.item_columns import FIRST_FLAG, FLAGGED_GENRES, ItemColumns
from foldin.store.transfer.files.report import ItemRow, ItemsReport
from foldin.store.transfer.files.values.attributes import find_types, read_boolean, read_object
from foldin.store.transfer.files.values.faults import cause
from foldin.store.transfer.files.values.lists import ENTITY, names_in, unescaped

_NO_CATEGORY = {"", "(no genres listed)", "\\N"}


class RowReader:
    """In the rows, None keeps what is stored, and an empty text removes it."""

    def __init__(
        self, table: Table, columns: ItemColumns, missing: str | None, report: ItemsReport
    ) -> None:
        self._table, self._columns = table, columns
        self._types = find_types(table, columns.attributes, missing, report.warnings)
        report.attributes = {name: own.name for name, own in self._types.items()}
        # RecBole's files mark a column whose names have spaces between them, or are quoted.
        self._recbole = table.label(columns.roles.get("categories", 0)).endswith(":token_seq")
        # The items whose description could not be kept as it was, by what was done about it.
        self._mended: dict[str, set[str]] = {}

    def read(self, item: str, cells: Sequence[str]) -> ItemRow:
        """Raises `InvalidValueError` with the whole cause."""
        if not self._columns.exported:
            cells = list(map(unescaped, cells))
        found = {role: _cell(cells, at) for role, at in self._columns.roles.items()}
        title, listed = found.get("title"), found.get("categories")
        description = found.get("description")
        if not self._columns.exported:
            title, description = (text and text.strip() for text in (title, description))
            title, description, listed = title or None, description or None, listed or None
        categories = _checked("categories", listed, self._categories)
        if self._columns.genre_flags:
            flags = zip(FLAGGED_GENRES, cells[FIRST_FLAG:], strict=False)
            categories = [genre for genre, flag in flags if flag == "1"]
        return ItemRow.model_construct(
            item=item,
            title=_checked("title", title, _title),
            categories=categories,
            description=description and self._description(item, description),
            hidden=_checked("value of hidden", found.get("hidden") or None, read_boolean),
            attributes=self._attributes(found.get("attributes"), cells),
        )

    def warnings(self) -> list[str]:
        return [
            f"The description of the item {shown(min(items))}"
            + (f", and of {len(items) - 1:,} more," if len(items) > 1 else "")
            + f" {what}."
            for what, items in self._mended.items()
        ]

    def _description(self, item: str, text: str) -> str | None:
        """A flawed description does not cost the item its title and categories."""
        try:
            # Some catalogues hold a description as a list of paragraphs.
            text = "\n".join(names_in(text, "")) if text.startswith(STRUCTURED) else text
            kept = check_text(text[:MAX_DESCRIPTION_LENGTH], MAX_DESCRIPTION_LENGTH)
        except InvalidValueError:
            self._mended.setdefault("is not plain text, and was left out", set()).add(item)
            return None
        if kept != text:
            what = f"was cut to the limit of {MAX_DESCRIPTION_LENGTH:,} characters"
            self._mended.setdefault(what, set()).add(item)
        return kept or None

    def _attributes(self, whole: str | None, cells: Sequence[str]) -> dict[str, Any] | None:
        if whole is None and not self._types:
            return None
        found: dict[str, Any] = _checked("attributes", whole or "{}", read_object)
        for name, at in self._columns.attributes.items():
            text = _cell(cells, at).strip()
            with _attribute(name):
                if text and (value := self._types[name].read(text)) is not None:
                    found[name] = value
        if len(found) > MAX_ATTRIBUTES:
            raise InvalidValueError(f"the attributes are more than the limit of {MAX_ATTRIBUTES}")
        for name, value in found.items():
            _checked("attribute name", name, check_id)
            with _attribute(name):
                check_attribute(value)
        return found

    def _categories(self, text: str) -> list[str]:
        if self._recbole and text.startswith("'") and text.endswith("'"):
            text = f"[{text}]"
        names = names_in(text, self._separator) if text else []
        as_written = self._columns.exported and text.removeprefix(STRUCTURED).startswith("[")
        distinct = dict.fromkeys(names if as_written else map(str.strip, names))
        if len(distinct) > MAX_CATEGORIES:
            raise InvalidValueError(f"are more than the limit of {MAX_CATEGORIES}")
        return [check_id(name) for name in distinct if as_written or name not in _NO_CATEGORY]

    @cached_property
    def _separator(self) -> str:
        """One separator serves the column: if a cell has `|`, `Home, Garden` is one category."""
        at = self._columns.roles["categories"]
        for sign in "|;,":
            column = (pc.replace_substring_regex(own, ENTITY, "") for own in self._table.column(at))
            if any(matches(texts, re.escape(sign)).any() for texts in column):
                return sign
        return " " if self._recbole else ","


def _cell(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _checked(subject: str, text: str | None, read: Callable[[str], Any]) -> Any:
    try:
        return None if text is None else read(text)
    except InvalidValueError as error:
        raise InvalidValueError(cause(subject, text or "", error)) from None


@contextmanager
def _attribute(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidValueError as error:
        raise InvalidValueError(cause("attribute", name, error)) from None


def _title(text: str) -> str:
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text")
    return check_text(text, MAX_TITLE_LENGTH)
