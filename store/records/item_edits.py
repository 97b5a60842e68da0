"""Changes the item catalogue."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple

import orjson

from foldin.engine.data.items import Attribute
from foldin.store.errors import InvalidValueError
from foldin.store.records.item_rows import saving_items
from foldin.store.records.items import CHUNK, Item, find_items
from foldin.store.records.keys import create_ids
from foldin.store.records.values import MAX_ATTRIBUTES
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.statements import run_together

# Attributes that change by the hour, and say nothing of what an item is.
_PASSING = re.compile(
    "(?i)price|cost|discount|sale|stock|availab|inventory|quantity|qty|status|updated|modified"
)


class ItemEdit(NamedTuple):
    """None leaves a field as it is, and an empty value clears it. A field is replaced whole.

    Imports store these as JSON arrays, so a new field goes last.
    """

    id: str
    title: str | None = None
    categories: Sequence[str] | None = None
    # The owner's word, which no file undoes.
    hidden: bool | None = None
    description: str | None = None
    attributes: Mapping[str, Attribute] | None = None
    # Attributes to merge into the others. None removes one.
    patch: Mapping[str, Attribute | None] | None = None
    # A file's word: that it is for sale, that it is not, or that a whole catalogue lacks it.
    listing: Literal["shown", "hidden", "lacking"] | None = None
    available_from: float | Literal[""] | None = None
    available_until: float | Literal[""] | None = None


class TooManyAttributesError(InvalidValueError):
    def __init__(self, item: str) -> None:
        super().__init__(
            f"With those that it has, the item {item[:60]!r} would have more than "
            f"{MAX_ATTRIBUTES} attributes, which is the limit. Nothing was stored."
        )


def put_items(database: Database, edits: Sequence[ItemEdit]) -> None:
    """Apply checked edits in order, all or none, creating the items that are new."""
    with write_transaction(database) as change:
        for start in range(0, len(edits), CHUNK):
            apply_edits(change, edits[start : start + CHUNK])


def would_change(item: Item | None, edit: ItemEdit) -> bool:
    """It raises if the edit would be refused."""
    if item is None:
        return edit.listing != "lacking"
    return _columns(item, _edited(item, edit, strict=True), edit, revision=-1) is not None


def apply_edits(change: Change, edits: Sequence[ItemEdit], *, strict: bool = True) -> int:
    """Apply up to CHUNK checked edits. Returns how many items are new or different.

    Unless it is `strict`, attributes past the limit are dropped, and nothing can be refused.
    """
    before = find_items(change.connection, dict.fromkeys(edit.id for edit in edits))
    edits = [edit for edit in edits if edit.id in before or edit.listing != "lacking"]
    last_edits = {edit.id: edit for edit in edits}
    # In the order given, since a higher key is what makes an item newer.
    _, new = create_ids(change, (), [name for name in last_edits if name not in before])
    if new:
        before |= find_items(change.connection, new)
    after = dict(before)
    for edit in edits:
        after[edit.id] = _edited(after[edit.id], edit, strict)

    updates, categories = [], {}
    for name, item in after.items():
        old = before[name]
        if columns := _columns(old, item, last_edits[name], change.revision):
            updates.append(columns)
            change.items += _lasting_features(item) != _lasting_features(old)
        if item.categories != old.categories:
            categories[item.key] = item.categories
    if updates:
        run_together(change.connection, saving_items(change, updates, categories))
        change.catalogue = True
    return len(updates)


def _edited(item: Item, edit: ItemEdit, strict: bool) -> Item:
    merged = {
        **(item.attributes if edit.attributes is None else edit.attributes),
        **(edit.patch or {}),
    }
    attributes = {name: value for name, value in merged.items() if value is not None}
    if len(attributes) > MAX_ATTRIBUTES:
        if strict:
            raise TooManyAttributesError(item.id)
        attributes = dict(islice(attributes.items(), MAX_ATTRIBUTES))
    hidden, by_file = item.hidden, item.hidden_by_file
    if edit.hidden is not None:
        hidden, by_file = edit.hidden, False
    elif edit.listing and (by_file or not hidden):
        hidden = by_file = edit.listing != "shown"
    categories = item.categories if edit.categories is None else dict.fromkeys(edit.categories)
    return item._replace(
        title=_after(item.title, edit.title),
        description=_after(item.description, edit.description),
        available_from=_after(item.available_from, edit.available_from),
        available_until=_after(item.available_until, edit.available_until),
        hidden=hidden,
        hidden_by_file=by_file,
        attributes=attributes,
        categories=tuple(categories),
    )


def _after(stored: Any, given: Any) -> Any:
    return stored if given is None else None if given == "" else given


def _columns(old: Item, item: Item, edit: ItemEdit, revision: int) -> dict[str, Any] | None:
    """What to store, if anything has changed."""
    is_edited = _as_json(tuple(item.features)) != _as_json(tuple(old.features))
    # Revision 1 is before any other, and marks an item with no fields as the catalogue's.
    edited = revision if is_edited else old.edited or int(edit.listing != "lacking")
    if not is_edited and edited == old.edited and item == old:
        return None
    plain = "title", "description", "hidden", "hidden_by_file", "available_from", "available_until"
    return {name: getattr(item, name) for name in plain} | {
        "item": item.key,
        "attributes": orjson.dumps(item.attributes).decode() if item.attributes else None,
        "edited": edited,
    }


def _lasting_features(item: Item) -> bytes:
    """Those whose change is a reason to train. Lists follow the others without it."""
    attributes = {
        name: value
        for name, value in item.attributes.items()
        if isinstance(value, str | list) and not _PASSING.search(name)
    }
    return _as_json((item.title, item.description, item.categories, attributes))


def _as_json(value: object) -> bytes:
    # Since Python holds 1, 1.0 and True to be equal.
    return orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
