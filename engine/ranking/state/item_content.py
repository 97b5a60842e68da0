"""The items' tf-idf vectors as they are now, and an index from each term to its best items.

A term keeps only a *champion list* (Manning, Raghavan and Schütze, 2008, section 7.1.3), so a
search costs the same however many items share a category.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from foldin.engine.ranking.arrays.tables import SparseTable
from foldin.engine.types import Ints

# Per term: so many of the items that training saw, and as many of the others.
CHAMPIONS = 100


@dataclass(frozen=True)
class ItemContent:
    table: SparseTable
    # (columns, items), of the trained rows. An item that was edited since may be there wrongly.
    champions: sparse.csr_array

    @property
    def n_columns(self) -> int:
        return int(self.champions.shape[0])

    def with_rows(self, positions: Ints, rows: sparse.csr_array) -> ItemContent:
        return (
            replace(self, table=self.table.with_rows(positions, rows)) if len(positions) else self
        )

    @cached_property
    def indexes(self) -> tuple[sparse.csr_array, ...]:
        """The trained champions, and those of the changed rows if there are any."""
        positions = self.table.positions
        if not len(positions):
            return (self.champions,)
        own = champion_lists(self.table.changed, np.zeros(len(positions), np.int32))
        entries = own.data, positions.astype(np.int32)[own.indices], own.indptr
        return self.champions, sparse.csr_array(entries, (self.n_columns, positions[-1] + 1))


def champion_lists(content: sparse.csr_array, counts: Ints) -> sparse.csr_array:
    """(columns, items), from (items, columns) vectors and each item's number of users.

    The champions are those in which the term weighs most, with a lift for the much picked.
    """
    inverted = content.T.tocsr()
    lifts = np.log(counts + math.e, dtype=np.float32)
    for term in np.flatnonzero(np.diff(inverted.indptr) > CHAMPIONS):
        own = slice(*inverted.indptr[term : term + 2])
        items, weights = inverted.indices[own], inverted.data[own]
        order = np.argsort(-weights * lifts[items], kind="stable")
        are_new = counts[items[order]] == 0
        weights[order[are_new][CHAMPIONS:]] = weights[order[~are_new][CHAMPIONS:]] = 0
    inverted.eliminate_zeros()
    return sparse.csr_array(inverted, copy=True)
