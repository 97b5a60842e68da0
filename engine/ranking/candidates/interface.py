"""What a search is, and how each picks the best of the items that it has scored."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from foldin.engine.ranking.arrays.kernels import best_of_each
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask


class Wanted(NamedTuple):
    """Which of a search's queries propose, and what."""

    # (proposers,): each one's place among the queries, and how many items it proposes.
    queries: Ints
    counts: Ints
    # (proposers, 2): whether it may propose items that training saw, and items that it did not.
    ages: Mask
    # (histories, items): what may be proposed; and those of them that are not in the history.
    allowed: Mask
    unseen: Mask
    # How many times as wide as usual to search.
    breadth: int

    @property
    def unseen_by_any(self) -> Mask:
        """(items,)"""
        return np.asarray(self.unseen.any(axis=0))


class Search(Protocol):
    """All the queries of one kind, for a batch of histories."""

    def values(self, pairs: Pairs) -> Floats:
        """(queries, pairs)"""

    def best(self, wanted: Wanted) -> Sequence[Ints]:
        """The proposed pairs, as in `Pairs.flat`. They may repeat."""


def best_of_shared(items: Ints, scores: Floats, wanted: Wanted) -> Ints:
    """From (proposers, histories or 1, items) scores of the same items for every history."""
    are_open = wanted.unseen.take(items, axis=1)
    if scores.shape[1] < len(are_open):
        scores = scores.repeat(len(are_open), axis=1)
    bounds = np.arange(len(are_open) + 1) * len(items)
    best = best_of_each(scores.reshape(len(scores), -1), wanted.counts, bounds, are_open.ravel())
    owners, places = np.divmod(best, max(len(items), 1))
    return np.asarray(owners * wanted.unseen.shape[1] + items[places])


def best_of_own(histories: Histories, found: KeyedValues, counts: Ints, open_: Mask) -> Ints:
    """From the proposers' scores of different items for each history, among the `open_` ones."""
    bounds = histories.bounds(found.keys, open_.shape[1])
    return found.keys[best_of_each(found.values, counts, bounds, open_.take(found.keys))]
