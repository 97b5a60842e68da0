"""Gathers and sums a few rows of large sparse tables, at a cost that follows those rows alone.

SciPy's own indexing costs more per call than a whole signal may.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.types import Floats, Ints, Mask

# With up to this many possible keys per entry, a slot for each is cheaper than sorting the entries.
DENSE_KEYS = 2


class SparseRows(NamedTuple):
    """Sparse rows end to end."""

    # (rows,)
    lengths: Ints
    # (entries,)
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, table: sparse.csr_array, rows: Ints) -> SparseRows:
        """A row past the table's end is empty."""
        starts = table.indptr.take(rows, mode="clip")
        lengths = table.indptr.take(rows + 1, mode="clip") - starts
        ends = lengths.cumsum()
        places = (starts + lengths - ends).repeat(lengths)
        places += np.arange(len(places))
        return cls(lengths, table.indices.take(places), table.data.take(places))

    @classmethod
    def joined(cls, parts: Sequence[SparseRows]) -> SparseRows:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def matrix(self, n_columns: int) -> sparse.csr_array:
        return sparse.csr_array(self._compressed(self.columns), (len(self.lengths), n_columns))

    def sums(self, weights: Floats, owners: Ints, n_columns: int) -> KeyedValues:
        """Each owner's weighted sums of its rows, from (n, rows) weights and (rows,) owners."""
        keys, n_keys = self.columns, n_columns * (int(owners.max(initial=0)) + 1)
        if n_keys > n_columns:
            keys = keys + (owners.astype(np.int64) * n_columns).repeat(self.lengths)
        distinct, places = _numbered(keys, n_keys)
        transposed = sparse.csc_array(self._compressed(places), (len(distinct), len(self.lengths)))
        return KeyedValues(distinct, (transposed @ weights.T).T)

    def _compressed(self, columns: Ints) -> tuple[Floats, Ints, Ints]:
        starts = np.zeros(len(self.lengths) + 1, np.int32)
        self.lengths.cumsum(out=starts[1:])
        return self.values, columns.astype(np.int32, copy=False), starts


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
        values: Floats = self.values[:, places]
        values *= self.keys[places] == keys
        return values


def run_starts(values: np.ndarray) -> Mask:
    """Where a run of equal values begins."""
    begins = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=begins[1:])
    return begins


def _numbered(keys: Ints, n_keys: int) -> tuple[Ints, Ints]:
    """Ascending keys that include all those given, and the place of each given one among them."""
    if n_keys <= DENSE_KEYS * len(keys):
        return np.arange(n_keys), keys
    # As `np.unique`, but a plain sort is several times quicker than its argsort.
    shift = len(keys).bit_length()
    packed = keys.astype(np.int64) << shift | np.arange(len(keys))
    packed.sort()
    ascending = packed >> shift
    begins = run_starts(ascending)
    places = np.empty(len(keys), np.int32)
    places[packed & (1 << shift) - 1] = begins.cumsum(dtype=np.int32) - 1
    return ascending[begins], places
