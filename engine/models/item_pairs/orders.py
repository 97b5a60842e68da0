"""Which items share an order. An order adds 1 / lines to a pair, as a large one says less."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.events import LogShard
from foldin.engine.data.shards import Shards
from foldin.engine.models.item_pairs.counting import Pairing, Table, count_pairs
from foldin.engine.types import Floats, Ints

KEPT, KEPT_COSINES = 300, 100
# This share of the mean count is added to the counts that normalise a pair.
SHRINKAGE = 0.3
# A recent order's weight halves so many times over the length of the log.
HALVINGS = 10


class OrderPairs(NamedTuple):
    """Each is (items, items). With c the weighted count of a pair, and n the items', shrunk."""

    # c / nᵢ, the chance of j where i is a random line of its order; and the same with recent orders
    # counting more.
    order_shares: sparse.csr_array
    recent_order_shares: sparse.csr_array
    # c / √(nᵢ nⱼ).
    order_cosines: sparse.csr_array


def fit_order_pairs(orders: Shards, period: tuple[float, float]) -> OrderPairs:
    """`orders` has their lines, with each one's number in `users`, from about this `period`."""
    plain, recent = (orders.transform(_weighted, period, it) for it in (0, HALVINGS))
    counts, sold = plain.reduce(_sold)
    pairing, ones = Pairing.whole(int(counts.sum())), np.ones(len(counts), np.float32)
    roots, recent_roots = _inverse_roots(sold), _inverse_roots(recent.reduce(_sold)[1])
    of_all = Table(pairing, roots**2, ones, KEPT), Table(pairing, roots, roots, KEPT_COSINES)
    shares, cosines = count_pairs(plain, counts, of_all)
    (recent_shares,) = count_pairs(recent, counts, [Table(pairing, recent_roots**2, ones, KEPT)])
    return OrderPairs(order_shares=shares, recent_order_shares=recent_shares, order_cosines=cosines)


def _weighted(shard: LogShard, period: tuple[float, float], halvings: int) -> LogShard:
    rows, (start, end) = shard.rows, period
    ages = ((end - rows.times) / max(end - start, 1)).clip(0, 1)
    weights = np.exp2(-halvings * ages) / np.bincount(rows.users)[rows.users]
    return replace(shard, rows=rows._replace(values=weights))


def _sold(shard: LogShard) -> tuple[Ints, Floats]:
    """Each item's number of lines, and their weight."""
    items, size = shard.rows.items, shard.n_items
    return np.bincount(items, minlength=size), np.bincount(items, shard.rows.values, size).astype(
        float
    )


def _inverse_roots(sold: Floats) -> Floats:
    usual = sold[sold > 0].mean() if sold.any() else 1
    return np.asarray((sold + SHRINKAGE * usual) ** -0.5, np.float32)
