"""The items' ALS factors as they are now, and the few among which a list looks for a match.

A dot product with a short vector is small, whichever way it points. So the items that a user's
vector rates best are nearly always among those with the longest factors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.arrays.tables import DenseTable, union
from foldin.engine.types import Floats, Ints, Mask

# How many of the items that training saw, and of the others, are searched at first.
TRAINED_SEARCHED, NEW_SEARCHED = 2000, 1000


class Shortlist(NamedTuple):
    # (items,), and their (items, rank) factors.
    positions: Ints
    factors: Floats
    # (items,): see `ItemFactors.padded_lengths`; and whether training never saw the item.
    lengths: Floats
    are_new: Mask


@dataclass(frozen=True)
class ItemFactors:
    table: DenseTable
    # The trained rows, longest first: those that somebody had touched, and the others.
    touched: Ints
    untouched: Ints
    # The median length among the touched.
    usual_length: float

    @classmethod
    def of(cls, factors: Floats, touched: Mask) -> ItemFactors:
        lengths = np.sqrt(np.vecdot(factors, factors))
        order = np.argsort(-lengths, kind="stable")
        usual = max(float(np.median(lengths[touched])), 1e-9) if touched.any() else 1.0
        return cls(DenseTable.of(factors), order[touched[order]], order[~touched[order]], usual)

    def rows(self, positions: Ints) -> Floats:
        return self.table.rows(positions)

    def with_rows(self, positions: Ints, rows: Floats) -> ItemFactors:
        """Only the factors of items that training never saw may change."""
        return replace(self, table=self.table.with_rows(positions, rows)) if len(rows) else self

    def padded_lengths(self, rows: Floats) -> Floats:
        """(rows,): a barely known item's factors are short and noisy, so they count less."""
        lengths: Floats = np.sqrt(np.vecdot(rows, rows) + self.usual_length**2 / 4)
        return lengths

    @cached_property
    def first_shortlist(self) -> Shortlist:
        return self._shortlist(self.touched, self.untouched, self.table.positions, 1)

    def shortlist(self, allowed: Mask, breadth: int) -> Shortlist:
        """`breadth` times as long as the first, from the (items,) allowed."""
        groups = self.touched, self.untouched, self.table.positions
        touched, untouched, changed = (group[allowed[group]] for group in groups)
        return self._shortlist(touched, untouched, changed, breadth)

    def _shortlist(self, touched: Ints, untouched: Ints, changed: Ints, breadth: int) -> Shortlist:
        new = union(untouched[: breadth * NEW_SEARCHED], changed)
        rows = self.rows(new)
        new = new[np.argsort(-np.vecdot(rows, rows), kind="stable")[: breadth * NEW_SEARCHED]]
        positions = np.append(touched[: breadth * TRAINED_SEARCHED], new)
        factors, are_new = self.rows(positions), np.arange(len(positions))[::-1] < len(new)
        return Shortlist(positions, factors, self.padded_lengths(factors), are_new)
