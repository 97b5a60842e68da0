"""Sales, the events that take one back, and the events that say nothing of interest."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import MOST_TYPES, RATING, Interactions
from foldin.engine.ranking.arrays.sparse_rows import run_starts
from foldin.engine.types import Ints, Mask

USUAL_NEGATIVE, USUAL_IGNORED = ("return", "refund", "dislike"), ("impression",)
# The type of an unsaved negative event, whose name may never have been stored.
NEGATIVE_TYPE = MOST_TYPES + 1


def keys_named(type_names: Sequence[str], wanted: Collection[str]) -> tuple[int, ...]:
    return tuple(key for key, name in enumerate(type_names) if name in wanted)


class EventKinds(NamedTuple):
    """Each field has keys of event types."""

    sales: tuple[int, ...] = ()
    negative: tuple[int, ...] = ()
    ignored: tuple[int, ...] = ()

    def are_negative(self, rows: Interactions) -> Mask:
        """By its type, or as a sale of a negative quantity."""
        negative = _among(rows.types, (*self.negative, NEGATIVE_TYPE))
        return negative | (self._may_be_sales(rows) & (rows.values < 0))

    def are_positive(self, rows: Interactions) -> Mask:
        return ~(self.are_negative(rows) | _among(rows.types, self.ignored))

    def are_sales(self, rows: Interactions) -> Mask:
        return _among(rows.types, self.sales) & self.are_positive(rows)

    def standing(self, rows: Interactions) -> tuple[Mask, Ints]:
        """Which rows say that a user wants an item; and the items that a user has rejected.

        Each user's rows are in time order. An item is rejected once the user has sent back as much
        as they bought, which may be nothing. That cancels their events on it, up to a new purchase.
        """
        negative = self.are_negative(rows)
        kept = ~(negative | _among(rows.types, self.ignored))
        if not negative.any():
            return kept, rows.items[:0]
        pairs = rows.users.astype(np.int64) << 32 | rows.items.astype(np.int64) & 0xFFFFFFFF
        own = np.flatnonzero(np.isin(pairs, pairs[negative]) & (rows.types != RATING))
        own = own[np.argsort(pairs[own], kind="stable")]
        some, begins = rows.take(own), run_starts(pairs[own])
        pair, starts, places = begins.cumsum() - 1, np.flatnonzero(begins), np.arange(len(own))

        last_negative = np.maximum.reduceat(np.where(negative[own], places, -1), starts)[pair]
        sold, amounts = self.are_sales(some) & (places < last_negative), np.abs(some.values)
        bought = np.bincount(pair, np.nan_to_num(amounts, nan=1) * sold)
        # A negative event with no quantity takes back one whole purchase.
        usual = bought / np.maximum(np.bincount(pair, sold), 1)
        returned = np.bincount(
            pair, np.where(np.isnan(amounts), usual[pair], amounts) * negative[own]
        )
        is_rejected = returned >= bought * (1 - 1e-9)

        again = self._may_be_sales(some) & kept[own] & (places > last_negative)
        first_again = np.minimum.reduceat(np.where(again, places, len(own)), starts)
        kept[own[is_rejected[pair] & (places < first_again[pair])]] = False
        return kept, some.items[starts[is_rejected & (first_again == len(own))]]

    def _may_be_sales(self, rows: Interactions) -> Mask:
        """On a site that has no type for sales, any event may be one."""
        return _among(rows.types, self.sales) if self.sales else rows.types != RATING


def _among(types: Ints, keys: tuple[int, ...]) -> Mask:
    # Much quicker than `np.isin` on a short history.
    return _mask_of(keys)[types]


@lru_cache(maxsize=64)
def _mask_of(keys: tuple[int, ...]) -> Mask:
    """By type. RATING indexes the last, unused entry."""
    return np.isin(np.arange(NEGATIVE_TYPE + 2), keys)
