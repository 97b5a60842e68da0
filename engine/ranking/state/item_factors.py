"""The items' ALS factors as they are now, and the few among which a list looks for a match.

A dot product with a short vector is small, whichever way it points. So the items that a user's
vector rates best are nearly always among those with the longest factors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.arrays.tables import DenseTable, are_in
from foldin.engine.types import Floats, Ints, Mask

# How many of the items that training saw, and of the others, are searched at first.
TRAINED_SEARCHED, NEW_SEARCHED = 2000, 1000
# Up to so many of the longest rows are kept side by side, since gathering costs more than a search.
MOST_COPIED = 100_000


class Shortlist(NamedTuple):
    # (items,), their (items, rank) factors, and their (items,) `padded_lengths`.
    positions: Ints
    factors: Floats
    lengths: Floats


class LongestFirst:
    """Some items in order of the length of their factors."""

    def __init__(self, positions: Ints, table: DenseTable, usual_length: float) -> None:
        self.positions, self._table, self._usual_length = positions, table, usual_length
        self._copy = self._gathered(positions[:0])

    def shortlist(self, size: int, allowed: Mask | None = None) -> Shortlist:
        """The first `size` of the (items,) allowed, perhaps with some of the others among them."""
        stop = min(size, len(self.positions))
        if allowed is not None:
            found = np.flatnonzero(allowed.take(self.positions[: 2 * size]))[:size]
            stop = int(found.max(initial=-1)) + 1
            if stop > MOST_COPIED or (len(found) < size and 2 * size < len(self.positions)):
                return self._gathered(self.positions[allowed[self.positions]][:size])
        if stop > len((copy := self._copy).positions):
            # With room for the next list to be denied a few more.
            copy = self._copy = self._gathered(self.positions[: stop + stop // 32])
        return Shortlist._make(column[:stop] for column in copy)

    def _gathered(self, positions: Ints) -> Shortlist:
        rows = self._table.rows(positions)
        return Shortlist(positions, rows, _padded_lengths(rows, self._usual_length))


@dataclass(frozen=True)
class ItemFactors:
    table: DenseTable
    # The trained rows that somebody had touched; and the others, with their squared lengths.
    touched: LongestFirst
    untouched: Ints
    untouched_squares: Floats
    # The median length among the touched.
    usual_length: float

    @classmethod
    def of(cls, factors: Floats, touched: Mask) -> ItemFactors:
        squares, table = np.vecdot(factors, factors), DenseTable.of(factors)
        lengths = np.sqrt(squares)
        order = np.argsort(-lengths, kind="stable")
        usual = max(float(np.median(lengths[touched])), 1e-9) if touched.any() else 1.0
        longest = LongestFirst(order[touched[order]], table, usual)
        return cls(table, longest, np.flatnonzero(~touched), squares[~touched], usual)

    def rows(self, positions: Ints) -> Floats:
        return self.table.rows(positions)

    def with_rows(self, positions: Ints, rows: Floats) -> ItemFactors:
        """Only the factors of items that training never saw may change."""
        return replace(self, table=self.table.with_rows(positions, rows)) if len(rows) else self

    def padded_lengths(self, rows: Floats) -> Floats:
        return _padded_lengths(rows, self.usual_length)

    def shortlists(self, breadth: int, allowed: Mask | None) -> tuple[Shortlist, Shortlist]:
        """Of the items that training saw, and of the others."""
        trained = self.touched.shortlist(breadth * TRAINED_SEARCHED, allowed)
        return trained, self._new.shortlist(breadth * NEW_SEARCHED, allowed)

    @cached_property
    def _new(self) -> LongestFirst:
        changed, kept = self.table.changed, ~are_in(self.table.positions, self.untouched)
        positions = np.append(self.untouched[kept], self.table.positions)
        squares = np.append(self.untouched_squares[kept], np.vecdot(changed, changed))
        order = np.lexsort((positions, -squares))
        return LongestFirst(positions[order], self.table, self.usual_length)


def _padded_lengths(rows: Floats, usual_length: float) -> Floats:
    """(rows,): a barely known item's factors are short and noisy, so they count less."""
    return np.asarray(np.sqrt(np.vecdot(rows, rows) + usual_length**2 / 4))
