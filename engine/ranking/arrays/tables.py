"""A trained table with one row per item, and the rows that were added or replaced since.

The trained table is large and shared, so a change never copies it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from foldin.engine.ranking.arrays.sparse_rows import SparseRows, run_starts
from foldin.engine.types import Floats, Ints, Mask


@dataclass(frozen=True)
class DenseTable:
    """Changed rows are appended to a buffer. Earlier tables share it, and never see those rows."""

    # (trained items, width)
    trained: Floats
    # (changed,): ascending positions, and the row of the buffer that each has.
    positions: Ints
    slots: Ints
    # (capacity, width), of which this table has filled so many rows.
    buffer: Floats
    filled: int
    # Only the first table that is made from this one may append. It takes this token.
    may_append: Iterator[bool] = field(default_factory=lambda: iter([True]))

    @classmethod
    def of(cls, trained: Floats) -> DenseTable:
        none = np.zeros(0, np.int64)
        return cls(trained, none, none, np.zeros((0, trained.shape[1]), np.float32), 0)

    @property
    def changed(self) -> Floats:
        """(changed, width): the rows at `positions`."""
        return self.buffer[self.slots]

    def with_rows(self, positions: Ints, rows: Floats) -> DenseTable:
        if not len(positions):
            return self
        buffer, slots, start = self.buffer, self.slots, self.filled
        if not next(self.may_append, False) or start + len(rows) > len(buffer):
            slots, start = np.arange(len(slots)), len(slots)
            buffer = np.empty((2 * start + len(rows), buffer.shape[1]), np.float32)
            self.buffer.take(self.slots, axis=0, out=buffer[:start], mode="clip")
        filled = start + len(rows)
        buffer[start:filled] = rows
        merged, chosen = _merge(positions, self.positions)
        slots = np.append(np.arange(start, filled), slots)[chosen]
        return DenseTable(self.trained, merged, slots, buffer, filled)

    def rows(self, positions: Ints) -> Floats:
        """(positions, width). A position with no row gives zeros."""
        if len(self.positions):
            places, found = find(self.positions, positions)
            if found.all():
                return self.buffer.take(self.slots[places], axis=0)
        if len(self.trained):
            rows = self.trained.take(positions, axis=0, mode="clip")
            rows[positions >= len(self.trained)] = 0
        else:
            rows = np.zeros((len(positions), self.trained.shape[1]), np.float32)
        if len(self.positions):
            rows[found] = self.buffer[self.slots[places[found]]]
        return rows


@dataclass(frozen=True)
class SparseTable:
    # (trained items, columns)
    trained: sparse.csr_array
    # (changed,) ascending positions, and their (changed, columns) rows.
    positions: Ints
    changed: sparse.csr_array

    @classmethod
    def of(cls, trained: sparse.csr_array) -> SparseTable:
        return cls(trained, np.zeros(0, np.int64), trained[:0])

    @property
    def is_empty(self) -> bool:
        return not (self.trained.nnz or self.changed.nnz)

    def with_rows(self, positions: Ints, rows: sparse.csr_array) -> SparseTable:
        merged, chosen = _merge(positions, self.positions)
        rows = sparse.vstack([rows, self.changed], format="csr")[chosen]
        return replace(self, positions=merged, changed=rows)

    def rows(self, positions: Ints) -> SparseRows:
        """A position with no row gives an empty one."""
        if not len(self.positions):
            return SparseRows.of(self.trained, positions)
        places, found = find(self.positions, positions)
        old, new = SparseRows.of(self.trained, positions), SparseRows.of(self.changed, places)
        return SparseRows.of(old.followed_by(new), np.arange(len(found)) + len(found) * found)


def find(ascending: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """Where each wanted number is in an array that is not empty, and whether it is there."""
    places = ascending[:-1].searchsorted(wanted)
    return places, ascending[places] == wanted


def are_in(ascending: Ints, wanted: Ints) -> Mask:
    """Whether each wanted number is in an array, which may be empty."""
    return find(ascending, wanted)[1] if len(ascending) else np.zeros(len(wanted), bool)


def union(*parts: Ints) -> Ints:
    """Their distinct numbers, ascending. `np.unique` hashes, which is ten times slower."""
    numbers = np.sort(np.concatenate(parts))
    return np.asarray(numbers[run_starts(numbers)])


def _merge(new: Ints, old: Ints) -> tuple[Ints, Ints]:
    # Of equal positions `unique` takes the first, which is the new one.
    return np.unique(np.concatenate([new, old]), return_index=True)
