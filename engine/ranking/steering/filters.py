"""Conditions on items' categories and attributes, and the items that pass them."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from foldin.engine.ranking.steering.attributes import AttributeIndex, Kind, Value, encoded, field_of
from foldin.engine.ranking.steering.catalogue import Catalogue, Search
from foldin.engine.types import Mask

# By attribute, its operators: `any`, `all` and `none` with lists, and the BOUNDS with numbers.
Filter = Mapping[str, Mapping[str, Any]]
BOUNDS = frozenset({"lt", "lte", "gt", "gte"})


class Condition(NamedTuple):
    """An item passes if any of the searches finds it, or with `negated` if none does."""

    searches: list[Search]
    negated: bool = False


def passing(catalogue: Catalogue, n_items: int, filter: Filter) -> Mask:
    """(items,): those for which every condition holds."""
    passed = np.ones(n_items, bool)
    for name, operators in filter.items():
        for searches, negated in _conditions(name, operators):
            found = catalogue.mask(n_items, searches)
            passed &= ~found if negated else found
    return passed


def with_any(name: str, values: Sequence[Value]) -> list[Search]:
    by_kind: dict[Kind, list[float]] = {}
    for kind, number in map(encoded, values):
        by_kind.setdefault(kind, []).append(number)
    return [with_encoded(field_of(name, kind), numbers) for kind, numbers in by_kind.items()]


def with_encoded(field: int, numbers: Sequence[float]) -> Search:
    return partial(AttributeIndex.among, field=field, wanted=numbers)


def with_kind(name: str, kind: Kind, low: float = -math.inf, high: float = math.inf) -> Search:
    return partial(AttributeIndex.between, field=field_of(name, kind), low=low, high=high)


def _conditions(name: str, operators: Mapping[str, Any]) -> list[Condition]:
    conditions = [Condition(with_any(name, [value])) for value in operators.get("all", ())]
    if "all" in operators and not conditions:
        # An item without the attribute passes only `none`.
        conditions.append(Condition([with_kind(name, kind) for kind in Kind]))
    if "any" in operators:
        conditions.append(Condition(with_any(name, operators["any"])))
    if "none" in operators:
        conditions.append(Condition(with_any(name, operators["none"]), negated=True))
    if not BOUNDS.isdisjoint(operators):
        above = math.nextafter(operators.get("gt", -math.inf), math.inf)
        below = math.nextafter(operators.get("lt", math.inf), -math.inf)
        span = max(above, operators.get("gte", above)), min(below, operators.get("lte", below))
        kinds = Kind.NUMBER, Kind.ROUNDED
        conditions.append(Condition([with_kind(name, kind, *span) for kind in kinds]))
    return conditions
