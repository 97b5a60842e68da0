"""Which items come close together in users' histories, and which share a history at all."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.events import LogShard
from foldin.engine.data.shards import Shards
from foldin.engine.models.item_pairs.counting import Pairing, Table, count_pairs
from foldin.engine.types import Ints

# Items this many steps apart still count as close, with a weight of 1 / steps.
WINDOW = 10
KEPT_FOLLOWS, KEPT_NEAR, KEPT_SHARED = 300, 100, 200
# A log with shared histories has no tables of what follows what, which leaves room for this many.
FEW_SHARED = 9_000_000
# Added to the counts that normalise a pair, so that one chance meeting of rare items is not strong.
SHRINKAGE = 5


class Cooccurrence(NamedTuple):
    """With c the weighted count of a pair, and n the items' counts, shrunk."""

    # (items, items): c(i then j) / nᵢ.
    follows: sparse.csr_array
    # (items, items): the same, for j directly after i.
    successors: sparse.csr_array
    # (items, items): c(either order) / √(nᵢ nⱼ).
    near: sparse.csr_array


def fit_cooccurrence(firsts: Shards, counts: Ints, ordered: bool) -> Cooccurrence:
    """From each user's first pick of each item."""
    roots = (counts + SHRINKAGE).astype(np.float32) ** -0.5
    ones = np.ones_like(roots)
    tables = (
        Table(Pairing.by_distance(1, WINDOW * ordered), roots**2, ones, KEPT_FOLLOWS),
        Table(Pairing.by_distance(1, int(ordered)), roots**2, ones, KEPT_NEAR),
        Table(Pairing.by_distance(-WINDOW, WINDOW), roots, roots, KEPT_NEAR),
    )
    return Cooccurrence(*count_pairs(firsts, counts, tables))


def fit_shared_histories(firsts: Shards, counts: Ints) -> sparse.csr_array:
    """(items, items): c / (nᵢ^0.5 nⱼ^0.3), where each user adds 1 / their length to each pair."""
    pairing, sizes = Pairing.whole(int(counts.sum())), counts.clip(1).astype(np.float32)
    weighted = firsts.transform(_by_length, len(pairing.by_step))
    table = Table(pairing, sizes**-0.5, sizes**-0.3, KEPT_SHARED, FEW_SHARED)
    return count_pairs(weighted, counts, [table])[0]


def _by_length(shard: LogShard, most_met: int) -> LogShard:
    """A row of a longer history meets only some of the others, which stand for them all."""
    lengths = np.diff(shard.starts)
    weights = np.float32(1) / lengths.clip(1, most_met).astype(np.float32)
    return replace(shard, rows=shard.rows._replace(values=weights.repeat(lengths)))
