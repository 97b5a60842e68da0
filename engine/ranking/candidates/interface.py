"""What a search is, and how each picks the best of the items that it has scored."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from foldin.engine.ranking.arrays.sparse_rows import KeyedValues
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

# Below this, a feature says nothing for an item.
LEAST_SCORE = 1e-6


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


def are_best(scores: Floats, counts: Ints) -> Mask:
    """(..., items): whether each is in the top of any row of (..., proposers, items) scores.

    Items that tie with the first one left out are left out too. So the result does not depend on
    the order in which the catalogue is laid out.
    """
    size = scores.shape[-1]
    if size <= counts.min():
        return np.asarray((scores > LEAST_SCORE).any(axis=-2))
    # Selecting is no quicker than a vectorised sort, and far slower among many equal scores.
    first_out = np.sort(scores)[..., np.arange(len(counts)), np.maximum(size - 1 - counts, 0)]
    thresholds = np.maximum(first_out * (counts < size), LEAST_SCORE)
    return np.asarray((scores > thresholds[..., None]).any(axis=-2))


def best_of_shared(items: Ints, scores: Floats, wanted: Wanted) -> Ints:
    """From (histories, proposers, items) scores of the same items for every history."""
    scores = scores * wanted.unseen.take(items, axis=1)[:, None]
    owners, places = are_best(scores, wanted.counts).nonzero()
    return np.asarray(owners * wanted.unseen.shape[1] + items[places])


def best_of_own(histories: Histories, found: KeyedValues, counts: Ints, open_: Mask) -> list[Ints]:
    """From the proposers' scores of different items for each history, among the `open_` ones."""
    keys, scores = found.keys, np.multiply(found.values, open_.take(found.keys), order="C")
    runs = histories.runs(keys // open_.shape[1] if histories.count > 1 else keys)
    return [keys[own][are_best(scores[:, own], counts)] for own in runs]
