"""Orders, which are a user's sales in one visit, and the cart that a list is asked to complete."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import MOST_TYPES, RATING, Interactions
from foldin.engine.ranking.arrays.sparse_rows import run_starts
from foldin.engine.types import Ints, Mask

# A visit ends, and an order with it, after this long without an event.
VISIT_SECONDS = 1800
# The type of a row that is in the cart. Such rows end a history, and are never stored.
CART_TYPE = MOST_TYPES + 2


class Lines(NamedTuple):
    """The lines of the orders that have two or more different items. Both are (lines,)."""

    # A row of the log, and its order's number. Both ascend.
    rows: Ints
    orders: Ints

    @classmethod
    def of(cls, log: Interactions, types: tuple[int, ...]) -> "Lines":
        """`log` is by user and then by time, and events of these `types` make up orders."""
        rows = np.flatnonzero(np.isin(log.types, types) & ~np.isnan(log.times))
        orders = visit_starts(log.take(rows)).cumsum() - 1
        distinct = np.sort(np.unique(orders << 32 | log.items[rows], return_index=True)[1])
        rows, orders = rows[distinct], orders[distinct]
        has_company = np.bincount(orders)[orders] > 1
        return cls(rows[has_company], run_starts(orders[has_company]).cumsum() - 1)

    @property
    def sizes(self) -> Ints:
        """(orders,)"""
        return np.bincount(self.orders)


def visit_starts(rows: Interactions) -> Mask:
    """(rows,), by user and then by time. A row with no time is a visit by itself."""
    follows_on = np.diff(rows.times, prepend=np.nan) <= VISIT_SECONDS
    return np.asarray(run_starts(rows.users) | ~follows_on)


def with_cart(history: Interactions, cart: Ints, now: float) -> Interactions:
    """One user's earlier visits, and then the cart. What led up to it says no more than it does."""
    rows = Interactions.joined([history, Interactions.of_items(cart, CART_TYPE, now)])
    rows.users[:] = 0
    began = np.flatnonzero(visit_starts(rows))[-1]
    is_earlier = np.arange(rows.size) < began
    return rows.take(is_earlier | (rows.types == CART_TYPE) | (rows.types == RATING))
