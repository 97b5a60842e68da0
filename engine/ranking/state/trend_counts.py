"""Reads the trends' counts of some items, and finds the items that lead them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foldin.engine.ranking.arrays.sparse_rows import KeyedValues
from foldin.engine.ranking.arrays.tables import find, union
from foldin.engine.types import Floats, Ints

# A count below this is rounding, and would be slow to compute with.
NEGLIGIBLE = 1e-3
# A list looks for trending items among this many leaders of each count.
LEADERS = 300


@dataclass(frozen=True)
class TrendCounts:
    """The counts at some moments: the trained ones decayed, plus what has been added since."""

    # (COUNTS, trained items)
    trained: Floats
    # Ascending items that include the `contenders` at the first moment.
    contenders: Ints
    # (moments, COUNTS): the share of a trained count that is left.
    decays: Floats
    # What had been added by the first moment, and the (moments, COUNTS) share that is left of it.
    live: KeyedValues
    live_decays: Floats
    # The ascending items that were picked after the first moment, and (moments, COUNTS, those).
    later_items: Ints
    later: Floats

    def at(self, owners: Ints | int, items: Ints) -> Floats:
        """(COUNTS, items), each at its owner's moment. One moment serves every owner."""
        moments = np.atleast_1d(owners if len(self.decays) > 1 else 0)
        counts = self._trained_at(items) * self.decays[moments].T
        if len(self.live.keys):
            counts += self.live.at(items) * self.live_decays[moments].T
        if len(self.later_items):
            places, found = find(self.later_items, items)
            counts += self.later[moments, :, places].T * found
        return cleaned(counts.astype(np.float32, copy=False))

    def among(self, items: Ints) -> Floats:
        """(moments, COUNTS, items)"""
        counts = self._trained_at(items) * self.decays[:, :, None]
        if len(self.live.keys):
            counts += self.live.at(items) * self.live_decays[:, :, None]
        if len(self.later_items):
            places, found = find(self.later_items, items)
            counts += self.later.take(places, axis=2) * found
        return cleaned(counts.astype(np.float32, copy=False))

    @cached_property
    def leaders(self) -> tuple[Ints, Floats]:
        """Items that include the leaders at every moment, and their counts as in `among`."""
        items = union(self.contenders[_leading(self.at(0, self.contenders))], self.later_items)
        return items, self.among(items)

    def _trained_at(self, items: Ints) -> Floats:
        if not (n_items := self.trained.shape[1]):
            return np.zeros((len(self.trained), len(items)), np.float32)
        counts: Floats = self.trained.take(items, axis=1, mode="clip") * (items < n_items)
        return counts


def contenders(counts: Floats) -> Ints:
    """The ascending places of each row's LEADERS and of the next, which shows what ties.

    All of a row decays alike, so no other item can come to lead until it is picked.
    """
    if counts.shape[1] <= LEADERS + 1:
        return np.arange(counts.shape[1])
    # Selecting is slow among many equal counts, and a sort is not.
    floors = np.sort(counts)[:, -LEADERS - 1, None]
    ties = [np.flatnonzero(row)[: LEADERS + 1] for row in counts == floors]
    return union(np.flatnonzero((counts > floors).any(axis=0)), *ties)


def _leading(counts: Floats) -> Ints:
    """The ascending places of each row's LEADERS, less those that tie with the next."""
    if counts.shape[1] <= LEADERS:
        return np.arange(counts.shape[1])
    return np.flatnonzero((counts > np.sort(counts)[:, -LEADERS - 1, None]).any(axis=0))


def cleaned(counts: Floats) -> Floats:
    counts *= counts >= NEGLIGIBLE
    return counts
