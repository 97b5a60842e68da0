"""What training learns of the items, which several signals share."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from foldin.engine.data.items import ItemFeatures
from foldin.engine.models.als.model import AlsFit, ImplicitAls
from foldin.engine.ranking.arrays.quantised import Quantised
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.ranking.state.trends import Trends
from foldin.engine.types import Floats, Ints, Side

NO_REGRESSION: tuple[Ints, Floats] = np.zeros(0, np.int64), np.zeros((0, 0), np.float32)


@dataclass(frozen=True)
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
    # (items, items): how strongly j follows i, and how strongly they lie close in either order.
    follows: sparse.csr_array
    successors: sparse.csr_array
    near: sparse.csr_array
    # (some,) ascending items, and the (some, some) weights by which they predict each other.
    # Only a log without usable times has them.
    regressed_items: Ints
    regression: Floats
    # (items,): the share of each item's users who came back to it.
    return_rates: Floats
    trends: Trends
    # The length of the log in seconds, and the usual wait between two of a user's visits.
    span: float = 1.0
    usual_gap: float = 1.0
    # The event types that get features of their own.
    distinguished_types: tuple[int, ...] = ()
    # (items, 2): see `Credibility`. Formats 1 and 2 have no rows.
    raters: Floats = field(default_factory=lambda: np.zeros((0, 2), np.float32))

    @classmethod
    def of_als(cls, counts: dict[Side, Ints], fit: AlsFit) -> Representations:
        """With nothing else learned."""
        n_items, rank = fit.items.shape
        terms, content = Terms.fit([ItemFeatures()] * n_items)
        none = 0 * sparse.eye_array(n_items, dtype=np.float32, format="csr")
        no_terms, rates = np.zeros((0, rank), np.float32), np.zeros(n_items, np.float32)
        users, champions = Quantised.exactly(fit.users), sparse.csr_array(content.T)
        tables = terms, content, champions, no_terms, none, none, none, *NO_REGRESSION
        return cls(counts, fit.model, users, fit.items, *tables, rates, Trends.empty(n_items))

    def user_states(self, rows: Ints) -> Floats:
        """(rows, rank + 2): those trained users' ALS states. Row -1 has the prior."""
        known = rows >= 0
        vectors = self.user_vectors.rows(rows) * known[:, None]
        return self.als.user_states(vectors, self.counts["user"][rows] * known)

    def predicted_factors(self, content: sparse.csr_array) -> Floats:
        """(n, rank), from (n, columns) tf-idf vectors."""
        return np.asarray(content[:, : len(self.term_factors)] @ self.term_factors)
