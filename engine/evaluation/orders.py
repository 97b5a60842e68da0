"""Finds the items that come with orders as a matter of course, as postage does."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.arrays.sparse_rows import run_starts

# With fewer orders than this, a share of them says nothing.
FEWEST_ORDERS = 50
# Such an item is in this share of all orders. Or only some customers pay it: then it is in this
# share of their later orders, and so many times as often as the site's best staples are.
COMMON_SHARE, HABIT_SHARE, HABIT_LEAD = 0.3, 0.5, 1.5
# The staples are judged by the one in this place, and no rarer item than this is judged at all.
STAPLE_PLACE, RAREST_SHARE = 5, 0.02
# Either way, it is in at least so many times the share of the orders that the average item is.
LEAST_LEAD = 3


class Fixture(NamedTuple):
    item: int
    # Its share of all orders; and of the later orders of those who have had it, or 0 if too few.
    share: float
    again: float


def fixtures_of_orders(rows: Interactions) -> list[Fixture]:
    """The rows are by user and then by time. An order is two or more of a user's at one moment."""
    moments = (run_starts(rows.users) | run_starts(rows.times)).cumsum() - 1
    rows = rows.take(np.bincount(moments)[moments] > 1)
    begins = run_starts(rows.users) | run_starts(rows.times)
    if (n_orders := np.count_nonzero(begins)) < FEWEST_ORDERS:
        return []
    orders, users, items = begins.cumsum() - 1, rows.users.astype(np.int64), rows.items
    lines = np.unique(orders << 32 | items, return_index=True)[1]
    firsts = np.unique(users << 32 | items, return_index=True)[1]
    counts = np.bincount(items[lines])
    # For each user and item, how many orders the user placed after the first that had it.
    later = orders[users.searchsorted(users[firsts], "right") - 1] - orders[firsts]
    chances = np.bincount(items[firsts], later)
    again = (counts - np.bincount(items[firsts])) / chances.clip(1) * (chances >= FEWEST_ORDERS)
    shares = counts / n_orders
    staple = np.sort(again)[-STAPLE_PLACE:][0]
    is_habit = (again >= max(HABIT_SHARE, HABIT_LEAD * staple)) & (shares >= RAREST_SHARE)
    stands_out = shares >= LEAST_LEAD * shares[counts > 0].mean()
    found = np.flatnonzero(((shares >= COMMON_SHARE) | is_habit) & stands_out).tolist()
    return [Fixture(item, float(shares[item]), float(again[item])) for item in found]
