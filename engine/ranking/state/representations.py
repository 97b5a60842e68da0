"""What training learns of the items: what the signals share, and their own tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from foldin.engine.data.items import ItemFeatures
from foldin.engine.models.als.model import AlsFit, ImplicitAls
from foldin.engine.ranking.arrays.quantised import Quantised
from foldin.engine.ranking.state.accounts import Habits
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.ranking.state.trends import Trends
from foldin.engine.types import Floats, Ints, Side

# Arrays and sparse matrices, by name.
Tables = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Representations:
    # How many distinct items each user has a history with, and the reverse.
    counts: dict[Side, Ints]
    # Who picks what. An item that nobody has touched has the factors that its terms predict.
    als: ImplicitAls
    # (users, rank) and (items, rank).
    user_vectors: Quantised
    factors: Floats
    terms: Terms
    # (items, columns): each item's tf-idf vector; and (columns, items): see `champion_lists`.
    content: sparse.csr_array
    champions: sparse.csr_array
    # (terms, rank): a ridge regression from an item's terms to its factors.
    term_factors: Floats
    # What the signals have learned for themselves.
    tables: Tables
    trends: Trends
    habits: Habits = field(default_factory=Habits)
    # The length of the log in seconds, and the usual wait between two of a user's visits.
    span: float = 1.0
    usual_gap: float = 1.0
    # (loads, 2): the first and last time of each run of rows that were dated as they were loaded.
    loads: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    # (items,): see `Buyers`. Formats up to 3 have none.
    buyers: Ints | None = None
    # (items, 2): see `Credibility`. Formats 1 and 2 have no rows.
    raters: Floats = field(default_factory=lambda: np.zeros((0, 2), np.float32))

    @classmethod
    def of_als(cls, counts: dict[Side, Ints], fit: AlsFit) -> Representations:
        """With nothing else learned."""
        n_items, rank = fit.items.shape
        terms, content = Terms.fit([ItemFeatures()] * n_items)
        return cls(
            counts=counts,
            als=fit.model,
            user_vectors=Quantised.exactly(fit.users),
            factors=fit.items,
            terms=terms,
            content=content,
            champions=sparse.csr_array(content.T),
            term_factors=np.zeros((0, rank), np.float32),
            tables={},
            buyers=np.zeros(n_items, np.int64),
            trends=Trends.empty(n_items),
        )

    def predicted_factors(self, content: sparse.csr_array) -> Floats:
        """(n, rank), from (n, columns) tf-idf vectors."""
        return np.asarray(content[:, : len(self.term_factors)] @ self.term_factors)
