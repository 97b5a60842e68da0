"""A trained table with one row per item, and the rows that were added or replaced since.

The trained table is large and shared, so a change copies only the changed rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from foldin.engine.types import Floats, Ints

# Above this share of the items, and so many more, a column is quicker to multiply as a dense one.
COMMON_SHARE, COMMON_COUNT = 0.04, 50


@dataclass(frozen=True)
class DenseTable:
    # (trained items, width)
    trained: Floats
    trained_lengths: Floats
    # (changed,) ascending positions, and their (changed, width) rows.
    positions: Ints
    changed: Floats

    @classmethod
    def of(cls, trained: Floats) -> DenseTable:
        return cls(trained, np.linalg.norm(trained, axis=1), np.zeros(0, np.int64), trained[:0])

    def with_rows(self, positions: Ints, rows: Floats) -> DenseTable:
        merged, chosen = _merge(positions, self.positions)
        rows = np.concatenate([rows, self.changed], dtype=np.float32)[chosen]
        return replace(self, positions=merged, changed=rows)

    def rows(self, positions: Ints) -> Floats:
        """(positions, width). A position with no row gives zeros."""
        rows = np.zeros((len(positions), self.trained.shape[1]), np.float32)
        if len(self.trained):
            rows = self.trained.take(positions, axis=0, mode="clip")
            rows[positions >= len(self.trained)] = 0
        if len(self.positions):
            at = self.positions.searchsorted(positions).clip(max=len(self.positions) - 1)
            found = self.positions[at] == positions
            rows[found] = self.changed[at[found]]
        return rows

    def lengths(self, n_items: int) -> Floats:
        """(items,): each row's Euclidean length."""
        lengths = np.pad(self.trained_lengths, (0, n_items - len(self.trained)))
        lengths[self.positions] = np.linalg.norm(self.changed, axis=1)
        return lengths

    def sums(self, weights: sparse.csr_array) -> Floats:
        """(n, items) weights times the table."""
        if not len(self.positions) and weights.shape[1] == len(self.trained):
            return np.asarray(weights @ self.trained)
        return np.asarray(_by_entry(weights) @ self.rows(weights.indices))

    def scores(self, queries: Floats, n_items: int) -> Floats:
        """(n, items): each of the (n, width) queries times every row."""
        scores = widened(queries @ self.trained.T, n_items)
        if len(self.positions):
            scores[:, self.positions] = queries @ self.changed.T
        return scores


@dataclass(frozen=True)
class SparseTable:
    """`DenseTable` for sparse rows."""

    trained: sparse.csr_array
    # An inverted index from each column to the items that have it. The columns that many items
    # have are empty there, and are the (common, items) rows of `common` instead.
    inverted: sparse.csr_array
    # (columns,): each column's row in `common`, or -1.
    common_rows: Ints
    common: Floats
    positions: Ints
    changed: sparse.csr_array

    @classmethod
    def of(cls, trained: sparse.csr_array) -> SparseTable:
        inverted = trained.T.tocsr()
        counts = np.diff(inverted.indptr)
        is_common = counts > COMMON_SHARE * trained.shape[0] + COMMON_COUNT
        common = inverted[np.flatnonzero(is_common)].toarray()
        inverted.data[np.repeat(is_common, counts)] = 0
        inverted.eliminate_zeros()
        places = np.where(is_common, np.cumsum(is_common) - 1, -1)
        return cls(trained, inverted, places, common, np.zeros(0, np.int64), trained[:0])

    @property
    def is_empty(self) -> bool:
        return not (self.trained.nnz or self.changed.nnz)

    def with_rows(self, positions: Ints, rows: sparse.csr_array) -> SparseTable:
        merged, chosen = _merge(positions, self.positions)
        rows = sparse.vstack([rows, self.changed], format="csr")[chosen]
        return replace(self, positions=merged, changed=rows)

    def sums(self, weights: sparse.csr_array) -> sparse.csr_array:
        unchanged = weights
        if len(self.positions):
            unchanged = weights.copy()
            unchanged.data[np.isin(weights.indices, self.positions)] = 0
        sums: sparse.csr_array = narrowed(unchanged, self.trained.shape[0]) @ self.trained
        if len(self.positions):
            sums = sums + weights[:, self.positions] @ self.changed
        return sums

    def scores(self, queries: sparse.csr_array, n_items: int) -> Floats:
        scores = summed_rows(queries, self.inverted, n_items)
        if len(self.common):
            entries = queries.data, self.common_rows[queries.indices] + 1, queries.indptr
            weights = sparse.csr_array(entries, (queries.shape[0], len(self.common) + 1)).toarray()
            scores[:, : self.common.shape[1]] += weights[:, 1:] @ self.common
        if len(self.positions):
            scores[:, self.positions] = (queries @ self._changed_inverted).toarray()
        return scores

    @cached_property
    def _changed_inverted(self) -> sparse.csr_array:
        return self.changed.T.tocsr()


def narrowed(weights: sparse.csr_array, n_columns: int) -> sparse.csr_array:
    """Without the columns of the items that came after training."""
    return weights if weights.shape[1] == n_columns else weights[:, :n_columns]


def summed_rows(weights: sparse.csr_array, table: sparse.csr_array, n_items: int) -> Floats:
    """`weights @ table` as a dense array, with zeros for the items that came after training.

    Gathering the rows and letting `toarray` add them is about twice as fast as a sparse product.
    """
    gathered = table[weights.indices]
    values = gathered.data * np.repeat(weights.data, np.diff(gathered.indptr))
    entries = values, gathered.indices, gathered.indptr[weights.indptr]
    return sparse.csr_array(entries, (weights.shape[0], n_items)).toarray()


def widened(scores: Floats, n_items: int) -> Floats:
    if scores.shape[1] == n_items:
        return scores
    wide = np.zeros((len(scores), n_items), np.float32)
    wide[:, : scores.shape[1]] = scores
    return wide


def _by_entry(weights: sparse.csr_array) -> sparse.csr_array:
    """The same weights, each entry in a column of its own."""
    entries = weights.data, np.arange(weights.nnz, dtype=np.int32), weights.indptr
    return sparse.csr_array(entries, (weights.shape[0], weights.nnz))


def _merge(new: Ints, old: Ints) -> tuple[Ints, Ints]:
    # Of equal positions `unique` takes the first, which is the new one.
    return np.unique(np.concatenate([new, old]), return_index=True)
