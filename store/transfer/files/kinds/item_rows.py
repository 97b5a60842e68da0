"""Reads one row of a file of items."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal

from foldin.store.errors import InvalidValueError
from foldin.store.records.values import (
    MAX_ATTRIBUTES,
    MAX_DESCRIPTION_LENGTH,
    MAX_TITLE_LENGTH,
    check_attribute,
    check_id,
    check_text,
    check_time,
    epoch_seconds,
)
from foldin.store.transfer.files.errors import shown
from foldin.store.transfer.files.formats.grid import STRUCTURED
from foldin.store.transfer.files.formats.table import Table, is_number
from foldin.store.transfer.files.kinds.item_columns import FIRST_FLAG, FLAGGED_GENRES, ItemColumns
from foldin.store.transfer.files.kinds.publication import is_hidden
from foldin.store.transfer.files.options import ALL_COLUMNS, DATE_FIELDS, ItemOptions
from foldin.store.transfer.files.report import ItemRow, ItemsReport
from foldin.store.transfer.files.values.attributes import find_types, read_boolean, read_object
from foldin.store.transfer.files.values.categories import CategoryReader
from foldin.store.transfer.files.values.dates import date_seconds
from foldin.store.transfer.files.values.faults import cause
from foldin.store.transfer.files.values.lists import names_in, unescaped


class RowReader:
    """In the rows, None keeps what is stored, and an empty text removes it."""

    def __init__(
        self,
        table: Table,
        columns: ItemColumns,
        options: ItemOptions,
        report: ItemsReport,
        *,
        clears: bool,
    ) -> None:
        """With `clears`, an attribute or a date whose cell is empty is to be removed."""
        self._columns, self._clears = columns, clears
        self._types = find_types(table, columns.attributes, options.missing, report.warnings)
        report.attributes = {name: own.name for name, own in self._types.items()}
        # The user did not ask for such a column by name, so it must not cost an item its row.
        self._drops_unfit = options.attribute_columns == ALL_COLUMNS
        at = columns.roles.get("categories", 0)
        self._categories = CategoryReader(
            table.label(at), partial(table.column, at), columns.exported
        )
        # The items of which a field could not be kept as it was, by the field and what was done.
        self._mended = defaultdict[tuple[str, str], set[str]](set)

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
        categories = _checked("categories", listed, self._categories.read)
        if self._columns.genre_flags:
            flags = zip(FLAGGED_GENRES, cells[FIRST_FLAG:], strict=False)
            categories = [genre for genre, flag in flags if flag == "1"]
        hidden = _checked("value of hidden", found.get("hidden") or None, read_boolean)
        dates = {name: self._date(name, found.get(name)) for name in DATE_FIELDS}
        return ItemRow.model_construct(
            item=item,
            title=_checked("title", title, _title),
            categories=categories,
            description=description and self._description(item, description),
            hidden=is_hidden(self._columns.statuses, cells) if hidden is None else hidden,
            attributes=self._attributes(item, found.get("attributes"), cells),
            available_from=dates["available_from"],
            available_until=dates["available_until"],
        )

    def warnings(self) -> list[str]:
        return [
            f"The {field} of the item {shown(min(items))}"
            + (f", and of {len(items) - 1:,} more," if len(items) > 1 else "")
            + f" {what}."
            for (field, what), items in self._mended.items()
        ]

    def _description(self, item: str, text: str) -> str | None:
        """A flawed description does not cost the item its title and categories."""
        try:
            # Some catalogues hold a description as a list of paragraphs.
            text = (
                "\n".join(names_in(text, lambda own: [own]))
                if text.startswith(STRUCTURED)
                else text
            )
            kept = check_text(text[:MAX_DESCRIPTION_LENGTH], MAX_DESCRIPTION_LENGTH)
        except InvalidValueError:
            self._mended["description", "is not plain text, and was left out"].add(item)
            return None
        if kept != text:
            what = f"was cut to the limit of {MAX_DESCRIPTION_LENGTH:,} characters"
            self._mended["description", what].add(item)
        return kept or None

    def _date(self, name: str, text: str | None) -> float | Literal[""] | None:
        if not text:
            return "" if text == "" and (self._clears or self._columns.exported) else None
        seconds: float = _checked(name, text.strip(), _time)
        return seconds

    def _attributes(
        self, item: str, whole: str | None, cells: Sequence[str]
    ) -> dict[str, Any] | None:
        if whole is None and not self._types:
            return None
        found: dict[str, Any] = _checked("attributes", whole or "{}", read_object) if whole else {}
        for name, value in found.items():
            _checked("attribute name", name, check_id)
            with _attribute(name):
                check_attribute(value)
        for name, at in self._columns.attributes.items():
            text = _cell(cells, at).strip()
            try:
                if text and (value := self._types[name].read(text)) is not None:
                    found[name] = check_attribute(value)
            except InvalidValueError as error:
                if not self._drops_unfit:
                    raise InvalidValueError(cause("attribute", name, error)) from None
                what = "is too long or is a record, and was left out"
                self._mended[f"attribute {shown(name)}", what].add(item)
        if len(found) > MAX_ATTRIBUTES:
            raise InvalidValueError(f"the attributes are more than the limit of {MAX_ATTRIBUTES}")
        return found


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


def _time(text: str) -> float:
    return epoch_seconds(float(text)) if is_number(text) else check_time(date_seconds(text, "ymd"))
