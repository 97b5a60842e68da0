"""Gathers and sums a few rows of large sparse tables, at a cost that follows those rows alone.

SciPy's own indexing costs more per call than a whole signal may.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.ranking.arrays import kernels
from foldin.engine.types import Floats, Ints, Mask


class SparseRows(NamedTuple):
    """As in a SciPy table, which costs too much to make."""

    indptr: Ints
    indices: Ints
    data: Floats

    @classmethod
    def of(cls, table: sparse.csr_array | SparseRows, rows: Ints) -> SparseRows:
        """A row past the table's end is empty."""
        return cls._make(kernels.gather_rows(table.indptr, table.indices, table.data, rows))

    def followed_by(self, later: SparseRows) -> SparseRows:
        return SparseRows(
            np.concatenate([self.indptr, later.indptr[1:] + self.indptr[-1]]),
            np.concatenate([self.indices, later.indices]),
            np.concatenate([self.data, later.data]),
        )

    def matrix(self, n_columns: int) -> sparse.csr_array:
        shape = len(self.indptr) - 1, n_columns
        return sparse.csr_array((self.data, self.indices, self.indptr), shape)


def sum_rows(
    table: sparse.csr_array | SparseRows, rows: Ints, bounds: Ints, weights: Floats, n_columns: int
) -> KeyedValues:
    """Each owner's sums of its `rows`, which lie between its `bounds`, under (n, rows) weights."""
    entries = table.indptr, table.indices, table.data
    return KeyedValues._make(kernels.sum_rows(*entries, rows, bounds, weights, n_columns))


class KeyedValues(NamedTuple):
    """Several sparse (owners, columns) arrays with their entries in the same places."""

    # (entries,), ascending: owner × the number of columns + column.
    keys: Ints
    # (n, entries)
    values: Floats

    def at(self, keys: Ints) -> Floats:
        """(n, keys), with zeros for the keys that it lacks."""
        if not len(self.keys):
            return np.zeros((len(self.values), len(keys)), np.float32)
        places = self.keys[:-1].searchsorted(keys)
        values: Floats = self.values.take(places, axis=1)
        values *= self.keys[places] == keys
        return values


def run_starts(values: np.ndarray) -> Mask:
    """Where a run of equal values begins."""
    begins = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=begins[1:])
    return begins
