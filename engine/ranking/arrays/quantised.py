"""A table of vectors in a byte per number, each row with a scale of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foldin.engine.types import Floats, Ints

# Rows are converted this many at a time, so that they stay in the cache.
BLOCK = 4096


@dataclass(frozen=True)
class Quantised:
    # (rows, width) int8, or the floats of an older model; and (rows,).
    values: np.ndarray
    scales: Floats

    @classmethod
    def of(cls, table: Floats) -> Quantised:
        """A cosine changes by less than a hundredth."""
        values, scales = np.empty(table.shape, np.int8), np.empty(len(table), np.float32)
        for own in _blocks(len(table)):
            scales[own] = np.abs(table[own]).max(axis=1) / 127
            values[own] = np.rint(table[own] / np.maximum(scales[own, None], 1e-30))
        return cls(values, scales)

    @classmethod
    def exactly(cls, table: Floats) -> Quantised:
        return cls(table, np.ones(len(table), np.float32))

    def rows(self, chosen: Ints | slice) -> Floats:
        rows: Floats = self.values[chosen] * self.scales[chosen, None]
        return rows

    def cosines(self, vector: Floats) -> Floats:
        """(rows,)"""
        found = np.empty(len(self.values), np.float32)
        for own in _blocks(len(found)):
            found[own] = cosines(self.values[own].astype(np.float32), vector)
        return found


def cosines(table: Floats, vector: Floats) -> Floats:
    found: Floats = table @ vector / np.sqrt(np.vecdot(table, table) * (vector @ vector) + 1e-30)
    return found


def _blocks(size: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, size, BLOCK)]
