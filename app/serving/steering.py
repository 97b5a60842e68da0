"""From a request's options to the rules of its list. Every kind of list is steered here."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.app.schemas.rules import Steering
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.engine.ranking.steering.attributes import CATEGORIES, Kind, encoded
from foldin.engine.ranking.steering.filters import BOUNDS, Filter, passing, with_any, with_kind
from foldin.engine.ranking.steering.rules import Boost, Rules
from foldin.engine.types import Ints, Mask
from foldin.store.records.lookup import Entries

# A warning names up to so many things, each cut to this length.
MOST_NAMED, NAME_LENGTH = 5, 60
NEARLY_ALL = 0.9
_KINDS = {"text": [Kind.TEXT], "a boolean": [Kind.BOOLEAN], "a number": [Kind.NUMBER, Kind.ROUNDED]}
_KIND_NAMES = {Kind.TEXT: "text", Kind.BOOLEAN: "a boolean"}


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    steering: Steering
    # An item must be in one category of each list.
    categories: Sequence[Sequence[str]] = ()
    exclude: Sequence[str] = ()
    candidates: Sequence[str] | None = None
    # None: only if the catalogue covers nearly all events.
    catalogued: bool | None = False
    # Whether to list an id that was deleted, and that a late event has brought back.
    revived: bool = True
    # Whether an unknown item or category that has commas is read as a list, as in a query.
    commas: bool = False

    @property
    def item_ids(self) -> set[str]:
        """Those to look up before `steer`."""
        parts = self.split(self.exclude, lambda _: False)
        return {*self.exclude, *parts, *(self.candidates or ())}

    @property
    def admits_unknown(self) -> bool:
        """Whether an id of which nothing is known would pass."""
        conditions = (self.steering.get("filter") or {}).values()
        asks_for_fields = any(self.categories) or any(it.keys() - {"none"} for it in conditions)
        return not (self.catalogued or asks_for_fields)

    def split(self, names: Sequence[str], is_known: Callable[[str], bool]) -> Sequence[str]:
        if not self.commas:
            return names
        lists = (
            name.split(",") if "," in name and not is_known(name) else [name] for name in names
        )
        return [part for parts in lists for part in parts]


class Steered(NamedTuple):
    # The positions that pass the filters, if there are any.
    wanted: Mask | None
    rules: Rules
    warnings: Sequence[str]


UNSTEERED = Steered(None, Rules(), ())


def steer(options: ListOptions, index: CandidateIndex, items: Entries) -> Steered:
    """`items` has the entries of `options.item_ids`."""
    steering, catalogue, size = options.steering, index.catalogue, len(index.visible)
    boosts, caps = steering.get("boost") or (), steering.get("max_per") or {}
    masks, warnings = [], []

    def is_category(name: str) -> bool:
        return catalogue.has(*with_any(CATEGORIES, [name]))

    if options.exclude:
        names = options.split(options.exclude, items.__contains__)
        masks.append(~index.mask(keys_of(names, items)))
        warnings += unknown_items("exclude", names, items)
    if options.candidates is not None:
        masks.append(index.mask(keys_of(options.candidates, items)))
        warnings += unknown_items("candidates", options.candidates, items)
    if options.catalogued or (options.catalogued is None and index.catalogue_share >= NEARLY_ALL):
        masks.append(index.catalogued.copy())
    if not options.revived and index.revived.any():
        masks.append(~index.revived)
    for category in filter(None, options.categories):
        names = options.split(category, is_category)
        masks.append(passing(catalogue, size, {CATEGORIES: {"any": names}}))
        warnings += warning("category: no item is in", [it for it in names if not is_category(it)])
    if conditions := steering.get("filter"):
        masks.append(passing(catalogue, size, conditions))
        warnings += _unmatched(index, "filter", conditions)
    if not (masks or boosts or caps):
        return UNSTEERED
    for place, boost in enumerate(boosts):
        warnings += _unmatched(index, f"boost[{place}].filter", boost["filter"])
    warnings += warning("max_per: no item has", [it for it in caps if not _kinds(index, it)])
    factors = [Boost(passing(catalogue, size, it["filter"]), it["factor"]) for it in boosts]
    for mask in masks[1:]:
        masks[0] &= mask
    return Steered(masks[0] if masks else None, Rules(factors, caps, catalogue), warnings)


def keys_of(ids: Collection[str], items: Entries) -> Ints:
    """Of the ids that exist."""
    return np.array([entry.key for entry in map(items.get, ids) if entry], np.int64)


def unknown_items(option: str, ids: Collection[str], items: Entries) -> list[str]:
    return warning(f"{option}: there is no item", [name for name in ids if name not in items])


def ignored_parameters(names: Sequence[str]) -> list[str]:
    return warning("Ignored, as unknown or repeated in the query:", names)


def warning(text: str, names: Sequence[str]) -> list[str]:
    """One line that ends with the names, or no line if there are none."""
    if not names:
        return []
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(repr(name[:NAME_LENGTH]) for name in distinct[:MOST_NAMED])
    others = len(distinct) - MOST_NAMED
    return [f"{text} {shown}" + (f" and {others:,} more" if others > 0 else "")]


def _kinds(index: CandidateIndex, name: str, asked: Collection[str] = _KINDS) -> list[str]:
    """Of these kinds of value, those that some item has under this name."""
    has = index.catalogue.has
    return [word for word in asked if any(has(with_kind(name, kind)) for kind in _KINDS[word])]


def _unmatched(index: CandidateIndex, place: str, filter: Filter) -> Iterator[str]:
    """Warns of a name that no item has, or has with the kind of value that is asked for."""
    missing = []
    for name, operators in filter.items():
        values = (it for key, listed in operators.items() if key not in BOUNDS for it in listed)
        asked = {_KIND_NAMES.get(encoded(value)[0], "a number") for value in values}
        if not BOUNDS.isdisjoint(operators):
            asked.add("a number")
        if not _kinds(index, name, asked or _KINDS):
            if held := _kinds(index, name):
                kinds = " or ".join(held), " or ".join(sorted(asked))
                yield "{}: {!r} holds {}, never {}".format(place, name[:NAME_LENGTH], *kinds)
            else:
                missing.append(name)
    yield from warning(f"{place}: no item has", missing)
