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

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.items import ItemFeatures
from foldin.engine.ranking.arrays.tables import SparseTable
from foldin.engine.ranking.state.accounts import Accounts
from foldin.engine.ranking.state.buyers import Buyers
from foldin.engine.ranking.state.credibility import Credibility
from foldin.engine.ranking.state.dating import CLOCK_SLACK_SECONDS, are_false
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.item_content import ItemContent
from foldin.engine.ranking.state.item_factors import ItemFactors
from foldin.engine.ranking.state.rated_items import RatedItems
from foldin.engine.ranking.state.rating_sketch import RatingSketch
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.ranking.state.trends import GOAL_POPULAR, Picks, Trends
from foldin.engine.types import Floats, Ints, Mask


@dataclass(frozen=True)
class Site:
    learned: Representations
    feedback: Feedback
    # The feedback's, until the service says what they are now.
    kinds: EventKinds
    n_items: int
    factors: ItemFactors
    content: ItemContent
    trends: Trends
    accounts: Accounts
    buyers: Buyers
    ratings: RatedItems | None
    # What `rank=rating` needs besides.
    credibility: Credibility
    sketch: RatingSketch | None

    @classmethod
    def of(cls, learned: Representations, feedback: Feedback, ratings: RatedItems | None) -> Site:
        buyers = learned.buyers
        if buyers is None:
            buyers = learned.trends.counts[GOAL_POPULAR].round().astype(np.int64)
        return cls(
            learned=learned,
            feedback=feedback,
            kinds=feedback.kinds,
            n_items=len(learned.factors),
            factors=ItemFactors.of(learned.factors, learned.counts["item"] > 0),
            content=ItemContent(SparseTable.of(learned.content), learned.champions),
            trends=learned.trends,
            accounts=Accounts.of(learned.habits, learned.counts["user"]),
            buyers=Buyers(buyers),
            ratings=ratings,
            credibility=Credibility.of(learned),
            sketch=RatingSketch(ratings, learned.counts["item"]) if ratings else None,
        )

    @cached_property
    def trained_counts(self) -> Ints:
        """(items,): how many users each had when the model was trained."""
        counts = self.learned.counts["item"]
        return np.pad(counts, (0, later)) if (later := self.n_items - len(counts)) else counts

    @cached_property
    def are_new(self) -> Mask:
        """(items,): whether training never saw anybody touch it."""
        return np.asarray(self.trained_counts == 0)

    @property
    def has_new_items(self) -> bool:
        return self.n_items > len(self.factors.touched.positions)

    @cached_property
    def current_trends(self) -> Floats:
        """(COUNTS, items)"""
        return self.trends.current.at(0, np.arange(self.n_items))

    def horizon(self) -> float:
        """Any later time is a mistake, unless most of the trained log is later and so simulated."""
        trends, horizon = self.learned.trends, time.time() + CLOCK_SLACK_SECONDS
        if trends.now > horizon and trends.picks_after(horizon) > trends.past_ages[0] / 2:
            return trends.now + CLOCK_SLACK_SECONDS
        return horizon

    @property
    def now(self) -> float:
        """The latest time in the log, less any that was stored while the clock was fast."""
        return self.trends.now if self.trends.now <= self.horizon() else time.time()

    def credible(self, rows: Interactions) -> Interactions:
        """The rows, with no time for those that are dated in the future or by their loading."""
        false = are_false(rows.times, self.horizon(), self.learned.loads)
        return rows._replace(times=np.where(false, np.nan, rows.times)) if false.any() else rows

    def widened(self, n_items: int) -> Site:
        return self if n_items == self.n_items else replace(self, n_items=n_items)

    def with_kinds(self, kinds: EventKinds) -> Site:
        """For the activity to come, which may have types that training never saw."""
        return self if kinds == self.kinds else replace(self, kinds=kinds)

    def with_content(self, positions: Ints, items: Sequence[ItemFeatures]) -> Site:
        """After these items were added or edited. Untouched ones get factors from their terms."""
        vectors = self.learned.terms.vectors(items)
        changes = vectors - self.content.table.rows(positions).matrix(self.content.n_columns)
        # Most edits, of a price say, leave an item's terms as they were.
        edited = np.flatnonzero(np.diff(changes.indptr))
        new = edited[self.are_new[positions[edited]]]
        # An item's factors are what its terms predict plus what its live picks add.
        rows = self.factors.rows(positions[new]) + self.learned.predicted_factors(changes[new])
        content = self.content.with_rows(positions[edited], vectors[edited])
        return replace(self, factors=self.factors.with_rows(positions[new], rows), content=content)

    def with_activity(self, rows: Interactions, user_rows: Ints) -> tuple[Site, Picks, Ints]:
        """After more events and ratings, in their order of arrival.

        `rows.users` tells the users apart, and `user_rows` is each one's trained row or -1.
        Also returns what counted for the trends, and which rows were offered to them.
        """
        offered = np.flatnonzero((self.feedback.grades(rows) > 0) & self.kinds.are_positive(rows))
        liked, pickers = self.credible(rows.take(offered)), user_rows[offered]
        accounts, shares = self.accounts.after(liked.users, liked.items, pickers >= 0)
        goal = self.feedback.is_goal(liked)
        trends, picks = self.trends.after(liked, goal, shares, self.horizon())
        site = replace(
            self,
            trends=trends,
            accounts=accounts,
            buyers=self.buyers.after(rows, self.kinds),
            factors=self._folded(picks.items, pickers[picks.rows]),
        )
        return site._with_raters(rows, user_rows), picks, offered

    def _with_raters(self, rows: Interactions, user_rows: Ints) -> Site:
        if not (rated := rows.types == RATING).any():
            return self
        raters, sizes = user_rows[rated], np.zeros(np.count_nonzero(rated), np.int64)
        sizes[raters >= 0] = self.learned.counts["user"][raters[raters >= 0]]
        return replace(self, credibility=self.credibility.with_ratings(rows.items[rated], sizes))

    def _folded(self, items: Ints, user_rows: Ints) -> ItemFactors:
        """Move the factors of the items that training never saw towards those who pick them."""
        new = (self.trained_counts[items] == 0) & (user_rows >= 0)
        if not new.any():
            return self.factors
        positions, places = np.unique(items[new], return_inverse=True)
        learned, users, rows = self.learned, user_rows[new], self.factors.rows(positions)
        vectors, counts = learned.user_vectors.rows(users), learned.counts["user"][users]
        np.add.at(rows, places, learned.als.item_steps(vectors, counts))
        return self.factors.with_rows(positions, rows)
