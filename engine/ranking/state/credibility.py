"""How far an item's ratings can be believed, from how much else its raters have done.

An account is free to open, so ten new ones that each give one 5 say little. Only an item whose
raters are far newer than is usual on the site is doubted.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foldin.engine.ranking.arrays.tables import DenseTable
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.types import Floats, Ints

# A rater earns full credit with a history of this many items, and none with a single one.
FULL_HISTORY = 10
# An item is believed if its raters have this share of the usual credit. It is also believed with
# so much credit in all, by when its mean is known to a quarter of a rating's deviation.
ENOUGH_SHARE, ENOUGH_CREDIT = 0.5, 16


def credit(history_sizes: Ints) -> Floats:
    return np.clip((history_sizes - 1) / (FULL_HISTORY - 1), 0, 1)


@dataclass(frozen=True)
class Credibility:
    # (items, 2): how many ratings each has had, and the sum of their raters' credit.
    raters: DenseTable
    # The mean credit of a trained rating.
    usual: float
    # (trained items,): `beliefs` as of training.
    trained: Floats

    @classmethod
    def of(cls, learned: Representations) -> Credibility:
        raters = learned.raters
        if len(raters) != len(learned.counts["item"]):
            # Formats 1 and 2 did not record them, so each item is taken to have had usual ones.
            sizes = learned.counts["user"]
            each = np.array([1, sizes @ credit(sizes) / (sizes.sum() or 1)], np.float32)
            raters = learned.counts["item"][:, None].astype(np.float32) * each
        count, total = raters.sum(axis=0, dtype=float)
        usual = total / count if count else 0.0
        return cls(DenseTable.of(raters), usual, _beliefs(raters, usual))

    def with_ratings(self, positions: Ints, history_sizes: Ints) -> Credibility:
        """After one more rating at each of the positions, by users with histories so long."""
        rated, places = np.unique(positions, return_inverse=True)
        added = np.column_stack([np.bincount(places), np.bincount(places, credit(history_sizes))])
        return replace(self, raters=self.raters.with_rows(rated, self.raters.rows(rated) + added))

    def beliefs(self, n_items: int) -> Floats:
        """(items,): 1 for most, down to 0 for an item that only new accounts have rated."""
        beliefs = np.ones(n_items, np.float32)
        beliefs[: len(self.trained)] = self.trained
        beliefs[self.raters.positions] = _beliefs(self.raters.changed, self.usual)
        return beliefs


def _beliefs(raters: Floats, usual: float) -> Floats:
    needed = np.minimum(ENOUGH_SHARE * usual * raters[:, 0], ENOUGH_CREDIT)
    shares = np.ones(len(raters), np.float32)
    np.divide(raters[:, 1], needed, out=shares, where=raters[:, 1] < needed)
    return shares
