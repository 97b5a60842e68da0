"""Counts which items come close together in users' histories."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from foldin.engine.data.events import LogShard
from foldin.engine.data.shards import Shards
from foldin.engine.types import Floats, Ints

# Items this many steps apart still count, with a weight of 1 / steps.
WINDOW = 10
# Each item keeps only its best neighbours, so that memory is linear in the items.
KEPT = 150
# Added to the counts that normalise a pair, so that one chance meeting of rare items is not strong.
SHRINKAGE = 5
# The items are counted in blocks of about this many rows, which bounds the counts held at once.
BLOCK_ROWS = 1_000_000


def fit_neighbours(
    firsts: Shards, counts: Ints, ordered: bool
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The (items, items) tables `follows` and `near`, from each user's first pick of each item.

    With c the weighted count and n the items' counts, both shrunk:
    follows[i, j] = c(i then j) / (nᵢ^0.5 nⱼ^0.3), and near[i, j] = c(either order) / √(nᵢ nⱼ).
    """
    shrunk, ends = (counts + SHRINKAGE).astype(np.float32), np.cumsum(counts)
    cuts = ends.searchsorted(np.arange(BLOCK_ROWS, ends[-1], BLOCK_ROWS))
    follows, near = [], []
    for start, stop in pairwise(np.unique([0, *cuts, len(counts)]).tolist()):
        after, before = firsts.reduce(_count, start, stop)
        own = shrunk[start:stop] ** -0.5
        near.append(_best(after + before, own, shrunk**-0.5, KEPT))
        follows.append(_best(after, own, shrunk**-0.3, KEPT * ordered))
    return sparse.vstack(follows, format="csr"), sparse.vstack(near, format="csr")


def _count(shard: LogShard, start: int, stop: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """(stop - start, items): how often each item came after these items, and before them."""
    items = shard.rows.items.astype(np.int32)
    rows = np.flatnonzero((items >= start) & (items < stop))
    rows = rows[np.argsort(items[rows], kind="stable")]
    starts = np.append(0, np.cumsum(np.bincount(items[rows] - start, minlength=stop - start)))
    windows = sliding_window_view(np.pad(items, WINDOW), WINDOW)
    owners, steps = shard.rows.users[rows] - shard.first_user, np.arange(1, WINDOW + 1)
    sides = (
        (windows[rows + WINDOW + 1], steps, shard.starts[owners + 1] - 1 - rows),
        (windows[rows], steps[::-1], rows - shard.starts[owners]),
    )
    identity, counted = sparse.eye_array(shard.n_items, dtype=np.float32, format="csr"), []
    for others, distances, room in sides:
        weights = (distances <= room[:, None]) / distances.astype(np.float32)
        entries = weights.ravel(), others.ravel(), (starts * WINDOW).astype(np.int32)
        # The product sums a row's repeated columns in linear time. `sum_duplicates` would sort.
        counted.append(sparse.csr_array(entries, (stop - start, shard.n_items)) @ identity)
    return counted[0], counted[1]


def _best(
    counts: sparse.csr_array, by_row: Floats, by_column: Floats, kept: int
) -> sparse.csr_array:
    lengths = np.diff(counts.indptr)
    values = counts.data * np.repeat(by_row, lengths) * by_column[counts.indices]
    for row in np.flatnonzero(lengths > kept):
        own = values[counts.indptr[row] : counts.indptr[row + 1]]
        own[own <= np.partition(own, -kept - 1)[-kept - 1]] = 0
    best = sparse.csr_array((values, counts.indices, counts.indptr), counts.shape, copy=True)
    best.eliminate_zeros()
    return best
