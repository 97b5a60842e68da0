"""A catalogue from the containers in which Python programs hold it."""

import math
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import repeat
from typing import Any

import numpy as np

from foldin.engine.data.column_names import DESCRIPTION_NAMES, NAMES, Names, Role, find_named
from foldin.engine.data.containers import as_table, is_list, is_missing, take_column
from foldin.engine.data.items import Attribute, ItemFeatures
from foldin.engine.data.ratings import Id, number_ids
from foldin.engine.errors import DataError

_NAMES: Names = {
    **NAMES,
    **DESCRIPTION_NAMES,
    "item": (NAMES["item"][0], "id", *NAMES["item"][1:]),
    "attributes": ("attributes",),
    "hidden": ("hidden",),
}
_FIELDS: tuple[Role, ...] = ("title", "description", "categories", "attributes")


def as_catalogue(given: Any) -> dict[Id, ItemFeatures]:
    """Columns that are none of an item's fields are attributes. Of repeated ids the last counts."""
    table = as_table(_with_ids(given), "items", ("item", *_FIELDS))
    if not any(map(len, table.values())):
        return {}
    names = list(table)
    if (column := take_column(table, "item", _NAMES, "items")) is None:
        raise DataError(f"the items have no id column among {names}; name one 'item'")
    ids, rows = number_ids(column, "item")
    hidden = take_column(table, "hidden", _NAMES, "items")
    if hidden is not None and any(not is_missing(flag) and flag for flag in hidden):
        raise DataError("the library hides no items; give those to `recommend` as `exclude`")
    found = (take_column(table, role, _NAMES, "items") for role in _FIELDS)
    fields = [repeat(None) if column is None else column for column in found]
    catalogue = {}
    for id_, *cells in zip(ids.ids[rows].tolist(), *fields, *table.values(), strict=False):
        others = dict(zip(table, cells[len(_FIELDS) :], strict=True))
        try:
            item = as_features(*cells[: len(_FIELDS)])
            catalogue[id_] = item._replace(attributes={**_attributes(others), **item.attributes})
        except DataError as error:
            raise DataError(f"item {id_!r}: {error}") from error
    return catalogue


def as_features(title: Any, description: Any, categories: Any, attributes: Any) -> ItemFeatures:
    """Any of them may be missing. Categories are a list, or one text such as `a|b`."""
    if not is_list(categories):
        categories = (_text(categories, "categories") or "").split("|")
    names = (_text(name, "category") for name in categories)
    return ItemFeatures(
        _text(title, "title"),
        _text(description, "description"),
        tuple(name.strip() for name in names if name and name.strip()),
        {} if is_missing(attributes) else _attributes(attributes),
    )


def _with_ids(given: Any) -> Any:
    """A dict by item, or a frame indexed by item, with those ids as a column."""
    if isinstance(given, Mapping) and not all(map(is_list, given.values())):
        return [
            {**(fields if isinstance(fields, Mapping) else {"title": fields}), "item": id_}
            for id_, fields in given.items()
        ]
    # A series may hold ids or titles, and only its name tells which.
    if hasattr(given, "to_frame") and hasattr(given, "index"):
        given = given.to_frame()
    if hasattr(given, "columns") and hasattr(given, "reset_index"):
        names = [str(name) for name in (given.index.name, *given.columns)]
        if find_named("item", names, _NAMES) == [0]:
            return given.reset_index()
    return given


def _text(cell: Any, field: str) -> str | None:
    if is_missing(cell):
        return None
    if not isinstance(cell, str | int | float | np.number):
        raise DataError(f"the {field} must be text, not {cell!r:.80}")
    return str(cell)


def _attributes(given: Any) -> dict[str, Attribute]:
    if not isinstance(given, Mapping):
        raise DataError(f"the attributes must be a dict, not {given!r:.80}")
    return {
        str(name): _attribute(name, cell) for name, cell in given.items() if not is_missing(cell)
    }


def _attribute(name: str, cell: Any) -> Attribute:
    if isinstance(cell, date | np.datetime64):
        return str(cell)
    if is_list(cell):
        return [text for entry in cell if (text := _text(entry, f"entry of {name!r}"))]
    value = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(value, str | int):
        return value
    if isinstance(value, float | Decimal) and math.isfinite(value):
        return float(value)
    raise DataError(
        f"the attribute {name!r} is {cell!r:.80}, not text, a number, a boolean or a list of texts"
    )
