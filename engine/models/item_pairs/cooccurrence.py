"""Counts which items come close together in users' histories."""

from functools import partial
from itertools import pairwise
from operator import call
from typing import NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.events import LogShard
from foldin.engine.data.shards import Rows, Shards
from foldin.engine.numerics.simd import kernel, prefetch, upcoming
from foldin.engine.numerics.threads import mapped
from foldin.engine.types import Floats, Ints

# Items this many steps apart still count, with a weight of 1 / steps.
WINDOW = 10
# Each item keeps only its best neighbours, so that memory is linear in the items.
KEPT_FOLLOWS, KEPT_NEAR = 300, 100
# On a large site the rarest meetings are dropped too, until a table has so many entries per pick.
# One with up to FEW_ENTRIES keeps them all.
ENTRIES_PER_PICK, FEW_ENTRIES = 2, 4_000_000
# Added to the counts that normalise a pair, so that one chance meeting of rare items is not strong.
SHRINKAGE = 5
# The items are counted in blocks of about this many rows, which bounds the counts held at once.
BLOCK_ROWS = 600_000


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
    shrunk, ends = (counts + SHRINKAGE).astype(np.float32), np.cumsum(counts)
    cuts = ends.searchsorted(np.arange(BLOCK_ROWS, ends[-1], BLOCK_ROWS))
    ones = np.ones_like(shrunk)
    follows, successors, near = (list[sparse.csr_array]() for _ in range(3))
    for start, stop in pairwise(np.unique([0, *cuts, len(counts)]).tolist()):
        around, after, directly = firsts.reduce(_count, start, stop)
        own = shrunk[start:stop] ** -0.5
        room = int(max(ENTRIES_PER_PICK, FEW_ENTRIES / max(ends[-1], 1)) * counts[start:stop].sum())
        tasks = (
            partial(_best, around, own, shrunk**-0.5, KEPT_NEAR, room),
            partial(_best, after, own**2, ones, KEPT_FOLLOWS * ordered, room),
            partial(_best, directly, own**2, ones, KEPT_NEAR * ordered, room),
        )
        for blocks, best in zip((near, follows, successors), mapped(call, tasks), strict=True):
            blocks.append(best)
    tables = (sparse.vstack(blocks, format="csr") for blocks in (follows, successors, near))
    return Cooccurrence(*tables)


def _count(shard: LogShard, start: int, stop: int) -> tuple[sparse.csr_array, ...]:
    """(stop - start, items): how often each item came near these, after them, and next."""
    users, items = (it.astype(np.int32, copy=False) for it in (shard.rows.users, shard.rows.items))
    found = np.flatnonzero((items >= start) & (items < stop))
    # A counting sort of the rows by item.
    places = items[found] - start, found
    by_item = sparse.csr_array((np.ones(len(found), bool), places), (stop - start, len(items)))
    rows = by_item.indptr.astype(np.int64), by_item.indices.astype(np.int64)

    def counted(steps: tuple[int, int]) -> sparse.csr_array:
        most = len(found) * (steps[1] - steps[0] + 1)
        starts = np.zeros(stop - start + 1, np.int64)
        out = Rows(starts, np.empty(most, np.int32), np.empty(most, np.float32))
        _count_steps((users, items), rows, steps, np.zeros(shard.n_items, np.float32), out)
        entries = out.values[: starts[-1]], out.columns[: starts[-1]], starts.astype(np.int32)
        return sparse.csr_array(entries, (stop - start, shard.n_items))

    return tuple(mapped(counted, [(-WINDOW, WINDOW), (1, WINDOW), (1, 1)]))


@kernel
def _count_steps(
    log: tuple[Ints, Ints], rows: tuple[Ints, Ints], steps: tuple[int, int], sums: Floats, out: Rows
) -> None:
    """For each item's `rows` of the log, sum 1 / distance by the item that lies so many steps on.

    `sums` (items,) is zero before and after each, as in Gustavson's sparse product (1978).
    """
    (users, items), (starts, own_rows), size = log, rows, 0
    for item in range(len(starts) - 1):
        for entry in range(starts[item], starts[item + 1]):
            row, later = own_rows[entry], upcoming(own_rows, entry)
            for ahead in (later + steps[0], later, later + steps[1]):
                prefetch(users, ahead)
                prefetch(items, ahead)
            for other in range(max(row + steps[0], 0), min(row + steps[1] + 1, len(items))):
                if other != row and users[other] == users[row]:
                    # With no branch on whether it is new, which could not be predicted.
                    out.columns[size] = column = np.uint32(items[other])
                    size += sums[column] == 0
                    sums[column] += np.float32(1) / np.float32(abs(other - row))
        for place in range(out.starts[item], size):
            column = np.uint32(out.columns[place])
            out.values[place], sums[column] = sums[column], 0
        out.starts[item + 1] = size


def _best(
    counts: sparse.csr_array, by_row: Floats, by_column: Floats, kept: int, room: int
) -> sparse.csr_array:
    """The scaled counts: up to `kept` in a row, and `room` in all."""
    lengths = np.diff(counts.indptr)
    values = counts.data * np.repeat(by_row, lengths) * by_column[counts.indices]
    # Selecting is far slower than a sort among so many equal counts.
    for row in np.flatnonzero(lengths > kept):
        own = values[counts.indptr[row] : counts.indptr[row + 1]]
        own[own <= np.sort(own)[-kept - 1]] = 0
    if len(left := counts.data[values > 0]) > room:
        values[counts.data <= np.sort(left)[-room - 1]] = 0
    best = sparse.csr_array((values, counts.indices, counts.indptr), counts.shape, copy=True)
    best.eliminate_zeros()
    return best
