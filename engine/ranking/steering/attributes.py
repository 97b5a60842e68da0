"""Items' categories and attributes as an inverted index, in twelve bytes for each value.

A *field* is an attribute's name together with a kind of value. Names and texts are kept as hashes,
so the index holds no Python object and two indexes merge without a shared vocabulary. Python keys
its hash afresh in each process, so nobody can choose texts that collide.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from foldin.engine.data.items import Attribute
from foldin.engine.types import Floats, Ints, Mask

Value = str | int | float | bool
CATEGORIES = "categories"
# A float64 holds every whole number below this.
EXACT = 2**53


class Kind(IntEnum):
    TEXT = 0
    BOOLEAN = 1
    NUMBER = 2
    # A number from EXACT up has two entries: its digits for equality, and a float for ranges.
    DIGITS = 3
    ROUNDED = 4


# The kinds by which items are equal or not.
DISTINCT_KINDS = Kind.TEXT, Kind.BOOLEAN, Kind.NUMBER, Kind.DIGITS
_KIND_BITS, _LIST = 7, -1
_KINDS = {str: Kind.TEXT, bool: Kind.BOOLEAN, int: Kind.NUMBER, float: Kind.NUMBER, list: _LIST}


def field_of(name: str, kind: Kind) -> int:
    return hash(name) & ~_KIND_BITS | kind


def encoded(value: Value) -> tuple[Kind, float]:
    """As the index holds it. 1 equals 1.0, but neither is `true` or "1"."""
    if isinstance(value, str):
        return Kind.TEXT, hash(value) % EXACT
    if isinstance(value, bool):
        return Kind.BOOLEAN, value
    if abs(value) < EXACT:
        return Kind.NUMBER, value
    return Kind.DIGITS, hash(str(int(value))) % EXACT


class ValueRows(NamedTuple):
    """One row for each value of each item, in any order."""

    fields: Ints
    values: Floats
    positions: Ints

    @classmethod
    def of(
        cls,
        positions: Ints,
        categories: Sequence[Sequence[str]],
        attributes: Sequence[Mapping[str, Attribute]],
    ) -> ValueRows:
        owners = positions.repeat(_lengths(attributes))
        names = np.fromiter(map(hash, chain.from_iterable(attributes)), np.int64) & ~_KIND_BITS
        given: list[Any] = [value for own in attributes for value in own.values()]
        kinds = np.fromiter(map(_KINDS.__getitem__, map(type, given)), np.int64)

        def values(chosen: Mask) -> list[Any]:
            return list(compress(given, chosen.tolist()))

        text, many, numeric = kinds == Kind.TEXT, kinds == _LIST, kinds > Kind.TEXT
        numbers = np.array(values(numeric), np.float64)
        large = numeric.copy()
        large[numeric] = np.abs(numbers) >= EXACT
        kinds[large] = Kind.ROUNDED
        digits = np.array([encoded(number)[1] for number in values(large)], np.float64)
        in_categories = np.full(len(positions), field_of(CATEGORIES, Kind.TEXT))
        parts = [
            cls((names | kinds)[numeric], numbers, owners[numeric]),
            cls(names[large] | Kind.DIGITS, digits, owners[large]),
            cls(names[text], _hashes(values(text)), owners[text]),
            cls._of_lists(names[many], values(many), owners[many]),
            cls._of_lists(in_categories, categories, positions),
        ]
        return cls.joined(parts)

    @classmethod
    def _of_lists(cls, fields: Ints, lists: Sequence[Sequence[str]], positions: Ints) -> ValueRows:
        lengths, texts = _lengths(lists), list(chain.from_iterable(lists))
        return cls(fields.repeat(lengths), _hashes(texts), positions.repeat(lengths))

    @classmethod
    def joined(cls, parts: Sequence[ValueRows]) -> ValueRows:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def where(self, kept: Mask) -> ValueRows:
        return ValueRows._make(column[kept] for column in self)


@dataclass(frozen=True)
class AttributeIndex:
    # (fields,), ascending. Field f has the entries from starts[f] up to starts[f + 1].
    fields: Ints
    starts: Ints
    # (entries,), by ascending value within a field.
    values: Floats
    positions: Ints
    # For the fields that `values_at` was asked about: (positions, ascending; their entries).
    _by_position: dict[int, tuple[Ints, Ints]] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: ValueRows) -> AttributeIndex:
        fields, counts = np.unique(entries.fields, return_counts=True)
        # With so narrow a type the stable sort is a radix sort.
        codes = fields.searchsorted(entries.fields).astype(np.min_scalar_type(len(fields)))
        order = np.argsort(entries.values)
        order = order[np.argsort(codes[order], kind="stable")]
        positions = entries.positions.astype(np.int32)[order]
        return cls(fields, np.append(0, counts.cumsum()), entries.values[order], positions)

    def entries(self) -> ValueRows:
        return ValueRows(self.fields.repeat(np.diff(self.starts)), self.values, self.positions)

    def between(self, field: int, low: float, high: float) -> Ints:
        """The positions that have a value from `low` to `high`, both included."""
        run = self._run(field)
        values = self.values[run]
        return self.positions[run][values.searchsorted(low) : values.searchsorted(high, "right")]

    def among(self, field: int, wanted: Sequence[float]) -> Ints:
        """The positions that have one of these values."""
        if len(wanted) == 1:
            return self.between(field, wanted[0], wanted[0])
        run = self._run(field)
        return self.positions[run][_matches(self.values[run], np.unique(wanted))[1]]

    def values_at(self, field: int, positions: Ints) -> tuple[Ints, Floats]:
        """Each value that one of these positions has: its place among them, and the value."""
        run = self._run(field)
        if run.start == run.stop:
            return positions[:0], self.values[:0]
        if field not in self._by_position:
            order: Ints = np.argsort(self.positions[run]).astype(np.int32)
            self._by_position[field] = self.positions[run][order], order
        ascending, order = self._by_position[field]
        places, found = _matches(ascending, positions.astype(np.int32))
        return places, self.values[run][order[found]]

    def _run(self, field: int) -> slice:
        at = int(self.fields.searchsorted(field))
        if at == len(self.fields) or self.fields[at] != field:
            return slice(0, 0)
        return slice(int(self.starts[at]), int(self.starts[at + 1]))


def _lengths(collections: Sequence[Any]) -> Ints:
    return np.fromiter(map(len, collections), np.int64, len(collections))


def _hashes(texts: Sequence[str]) -> Floats:
    return (np.fromiter(map(hash, texts), np.int64, len(texts)) % EXACT).astype(np.float64)


def _matches(ascending: Floats | Ints, wanted: Floats | Ints) -> tuple[Ints, Ints]:
    """All the pairs of equal values: their places in `wanted`, and in `ascending`."""
    starts = ascending.searchsorted(wanted)
    counts = ascending.searchsorted(wanted, "right") - starts
    found = (starts - counts.cumsum() + counts).repeat(counts) + np.arange(counts.sum())
    return np.arange(len(wanted)).repeat(counts), found
