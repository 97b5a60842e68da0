"""The catalogue as it is now: what training learned, with all that has happened since folded in.

Items have *positions*: the trained rows, and after those the items that came later. A `Site` is
immutable, so a request sees one state of it throughout.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from foldin.engine.data.events import Interactions
from foldin.engine.data.items import ItemFeatures
from foldin.engine.ranking.feedback import Feedback
from foldin.engine.ranking.rated_items import RatedItems
from foldin.engine.ranking.representations import Representations
from foldin.engine.ranking.tables import DenseTable, SparseTable
from foldin.engine.ranking.trends import Picks, Trends
from foldin.engine.types import Floats, Ints

# Clocks and time zones may be wrong by up to this much. A time further ahead is a mistake.
CLOCK_SLACK_SECONDS = 86_400


@dataclass(frozen=True)
class Site:
    learned: Representations
    feedback: Feedback
    n_items: int
    factors: DenseTable
    content: SparseTable
    trends: Trends
    ratings: RatedItems | None

    @classmethod
    def of(cls, learned: Representations, feedback: Feedback, ratings: RatedItems | None) -> Site:
        factors = DenseTable.of(np.ascontiguousarray(learned.factors))
        content, n_items = SparseTable.of(learned.content), len(learned.factors)
        return cls(learned, feedback, n_items, factors, content, learned.trends, ratings)

    @cached_property
    def trained_counts(self) -> Ints:
        """(items,): how many users each had when the model was trained."""
        counts = self.learned.counts["item"]
        return np.pad(counts, (0, self.n_items - len(counts)))

    @cached_property
    def factor_lengths(self) -> Floats:
        """(items,)"""
        return self.factors.lengths(self.n_items)

    @cached_property
    def padded_lengths(self) -> Floats:
        """(items,): a barely known item's factors are short and noisy, so they count less."""
        return np.hypot(self.factor_lengths, np.float32(self.learned.usual_length / 2))

    @cached_property
    def current_trends(self) -> Floats:
        return self.trends.current()

    def credible(self, rows: Interactions) -> Interactions:
        """The rows, with no time for those that are dated in the future."""
        latest = max(time.time(), self.learned.trends.now) + CLOCK_SLACK_SECONDS
        return rows._replace(times=np.where(rows.times > latest, np.nan, rows.times))

    def widened(self, n_items: int) -> Site:
        if n_items == self.n_items:
            return self
        return replace(self, n_items=n_items, trends=self.trends.widened(n_items))

    def with_content(self, positions: Ints, items: Sequence[ItemFeatures]) -> Site:
        """After these items were added or edited. Untouched ones get factors from their terms."""
        vectors = self.learned.terms.vectors(items)
        cold = self.trained_counts[positions] == 0
        # An item's factors are what its terms predict plus what its live picks add.
        before = self.content.sums(_selecting(positions[cold], self.n_items))
        shift = self.learned.predicted_factors(vectors[np.flatnonzero(cold)] - before)
        factors = self.factors.with_rows(
            positions[cold], self.factors.rows(positions[cold]) + shift
        )
        return replace(self, factors=factors, content=self.content.with_rows(positions, vectors))

    def with_activity(self, rows: Interactions, user_rows: Ints) -> tuple[Site, Picks, Ints]:
        """After more events and ratings, in their order of arrival.

        `rows.users` tells the users apart, and `user_rows` is each one's trained row or -1.
        Also returns what counted for the trends, and which rows were offered to them.
        """
        offered = np.flatnonzero(self.feedback.grades(rows) > 0)
        liked = self.credible(rows.take(offered))
        trends, picks = self.trends.after(liked, self.feedback.is_goal(liked))
        factors = self._folded(picks.items, user_rows[offered][picks.rows])
        return replace(self, trends=trends, factors=factors), picks, offered

    def _folded(self, items: Ints, user_rows: Ints) -> DenseTable:
        """Move the factors of the items that training never saw towards those who pick them."""
        new = (self.trained_counts[items] == 0) & (user_rows >= 0)
        if not new.any():
            return self.factors
        positions, places = np.unique(items[new], return_inverse=True)
        als, rows = self.learned.als, self.factors.rows(positions)
        np.add.at(rows, places, als.model.item_steps(als.tables["user"][user_rows[new]]))
        return self.factors.with_rows(positions, rows)


def _selecting(positions: Ints, n_items: int) -> sparse.csr_array:
    entries = np.ones(len(positions), np.float32), positions, np.arange(len(positions) + 1)
    return sparse.csr_array(entries, (len(positions), n_items))
