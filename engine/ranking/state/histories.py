"""A batch of users' histories, as the signals read them. A request asks about a batch of one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.ranking.arrays.sparse_rows import run_starts
from foldin.engine.ranking.state.orders import CART_TYPE
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trend_counts import TrendCounts
from foldin.engine.types import Floats, Ints, Mask

# The shares of its weight that a row may keep with each step back in a history.
KEEPS = (0.0, 0.3, 0.5, 0.85, 0.9, 0.95)
# A row is not recent below this weight. That bounds a long history's work.
LEAST_WEIGHT = 0.02
# (KEEPS, steps): keep^steps, up to where the slowest is lost in rounding.
_POWERS = np.power.outer(KEEPS, np.arange(400))


class Pairs(NamedTuple):
    """(history, item) pairs to score, sorted by history and then by item. Each is (pairs,)."""

    owners: Ints
    items: Ints
    # owner × n_items + item: the pair's place in a flattened (histories, items) array.
    flat: Ints

    @classmethod
    def of(cls, flat: Ints, n_items: int) -> Pairs:
        owners = flat // max(n_items, 1)
        return cls(owners, flat - owners * n_items, flat)

    @classmethod
    def where(cls, chosen: Mask) -> Pairs:
        return cls.of(np.flatnonzero(chosen), chosen.shape[1])

    def take(self, kept: Mask | slice) -> Pairs:
        return Pairs(self.owners[kept], self.items[kept], self.flat[kept])


@dataclass(frozen=True, kw_only=True)
class Histories:
    site: Site
    # `users` numbers the histories from 0, ascending, and `items` holds positions in the
    # catalogue. Within a history the oldest row comes first.
    rows: Interactions
    # False if the model was trained without usable times. Then no row counts as recent.
    ordered: bool
    # (histories,): the site's latest time as each was asked about; and its counts at those moments.
    now: Floats
    trends: TrendCounts
    # (histories, width): the users' states under the rating model, if there is one.
    rating_states: Floats | None = None

    @property
    def count(self) -> int:
        return len(self.now)

    @cached_property
    def grades(self) -> Floats:
        """(rows,): see `Feedback.grades`."""
        return self.site.feedback.grades(self.rows)

    def bounds(self, owners: Ints, width: int = 1) -> Ints:
        """(histories + 1,): where each one's part begins, among ascending owner × width + any."""
        return owners.searchsorted(np.arange(self.count + 1) * width)

    def runs(self, owners: Ints) -> list[slice]:
        """Each history's part of an array whose entries have these ascending owners."""
        if self.count == 1:
            return [slice(0, len(owners))]
        return [slice(*bounds) for bounds in pairwise(self.bounds(owners).tolist())]

    @cached_property
    def starts(self) -> Ints:
        """(histories + 1,): history h owns the rows from starts[h] up to starts[h + 1]."""
        return self.bounds(self.rows.users)

    @cached_property
    def lengths(self) -> Ints:
        """(histories,): how many rows each has."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def flat(self) -> Ints:
        """(rows,): as in `Pairs`."""
        return self.rows.users * np.int64(self.site.n_items) + self.rows.items

    @cached_property
    def are_ratings(self) -> Mask:
        """(rows,)"""
        return np.asarray(self.rows.types == RATING)

    @cached_property
    def in_cart(self) -> Mask:
        """(rows,)"""
        return np.asarray(self.rows.types == CART_TYPE)

    @cached_property
    def cart_sizes(self) -> Ints:
        """(histories,)"""
        return np.bincount(self.rows.users[self.in_cart], minlength=self.count)

    @cached_property
    def cart_shares(self) -> Floats:
        """(rows,): equal weights on each history's cart, which sum to 1."""
        return np.asarray(self.in_cart / self.cart_sizes.clip(1)[self.rows.users])

    @cached_property
    def seen(self) -> Mask:
        """(histories, items)"""
        seen = np.zeros((self.count, self.site.n_items), bool)
        seen.ravel()[self.flat] = True
        return seen

    @cached_property
    def by_item(self) -> tuple[Ints, Ints]:
        """The rows in order of `flat`, and where each item's start. A rating comes first."""
        order = np.argsort(2 * self.flat + ~self.are_ratings)
        return order, np.flatnonzero(run_starts(self.flat[order]))

    @cached_property
    def distinct(self) -> Mask:
        """(rows,): one row for each item. A rating overrules the item's events."""
        (order, firsts), distinct = self.by_item, np.zeros(self.rows.size, bool)
        distinct[order[firsts]] = True
        return distinct

    @cached_property
    def n_distinct(self) -> Ints:
        """(histories,): how many different items each has."""
        return np.bincount(self.rows.users[self.distinct], minlength=self.count)

    @cached_property
    def moments(self) -> Ints:
        """(rows,): numbers the runs of rows that one user made at one time, such as a basket."""
        begins = run_starts(np.fmax(self.rows.times, -np.inf)) | run_starts(self.rows.users)
        return np.asarray(begins.cumsum() - 1)

    @cached_property
    def steps_ago(self) -> Ints:
        """(rows,): how many of the user's rows came later."""
        return np.asarray(self.starts[1:][self.rows.users] - np.arange(1, self.rows.size + 1))

    @cached_property
    def factors(self) -> Floats:
        """(rows, rank): those of each row's item."""
        return self.site.factors.rows(self.rows.items)

    @cached_property
    def factor_lengths(self) -> Floats:
        """(rows,), never zero."""
        return np.asarray(np.sqrt(np.vecdot(self.factors, self.factors)) + 1e-9)

    @cached_property
    def taste(self) -> Floats:
        """(histories, rank): each user's ALS vector."""
        als, once = self.site.learned.als, self.distinct
        factors, grades = self.factors[once], self.grades[once]
        runs = self.runs(self.rows.users[once])
        return np.array([als.solve("user", factors[own], grades[own]) for own in runs])

    def factor_sums(self, weights: Floats) -> Floats:
        """(histories, n, rank): the weighted sums of their `factors`, from (n, rows) weights."""
        weights = weights.astype(np.float32, copy=False)
        return np.array([weights[:, own] @ self.factors[own] for own in self.runs(self.rows.users)])

    def trends_at(self, pairs: Pairs) -> Floats:
        """(COUNTS, pairs). Several features ask in turn about the same pairs."""
        if not self._last_trends or self._last_trends[0][0] is not pairs:
            self._last_trends[:] = [(pairs, self.trends.at(pairs.owners, pairs.items))]
        return self._last_trends[0][1]

    @cached_property
    def _last_trends(self) -> list[tuple[Pairs, Floats]]:
        return []

    def evenly(self, most: int) -> Floats:
        """(rows,): equal weights on the latest `most`, or without times on an even spread."""
        lengths, steps = self.lengths[self.rows.users], self.steps_ago
        kept = steps < most if self.ordered else steps * most % lengths < most
        return np.asarray(kept / np.minimum(lengths, most))

    def recent(self, keep: float) -> Floats:
        """(rows,): the latest rows' grades, each times keep^(steps ago), scaled to a mean.

        The rows of one moment share their weights evenly, as their order is an accident.
        """
        return np.asarray(self._recent[KEEPS.index(keep)])

    @cached_property
    def _recent(self) -> Floats:
        """(KEEPS, rows)"""
        if not (self.ordered and self.rows.size):
            return np.zeros((len(KEEPS), self.rows.size), np.float32)
        sizes = np.bincount(self.moments)
        last_rows = sizes.cumsum() - 1
        ended = self.steps_ago[last_rows]
        # (KEEPS, moments): a geometric series summed over the moment's steps.
        latest = _POWERS.take(ended, axis=1, mode="clip")
        weights = (latest - _POWERS.take(ended + sizes, axis=1, mode="clip")) * (
            latest > LEAST_WEIGHT
        )
        firsts = run_starts(self.rows.users[last_rows])
        totals = np.add.reduceat(weights, np.flatnonzero(firsts), axis=1)
        weights /= totals.take(firsts.cumsum() - 1, axis=1) * sizes
        return np.asarray(weights.astype(np.float32).take(self.moments, axis=1) * self.grades)
