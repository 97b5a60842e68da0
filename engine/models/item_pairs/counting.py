"""Counts the pairs of items that share a group, such as a history or an order, and keeps the best.

A group is a run of rows with the same `users`. The counts are never all held at once.
"""

from collections.abc import Sequence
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

# On a large site the rarest meetings are dropped too, until a table has so many entries per row of
# the log.
ENTRIES_PER_ROW = 2
# The items are counted in blocks that could have about this many pairs.
BLOCK_PAIRS = 12_000_000
# To pair whole groups, a row meets up to WIDEST others on each side. On a large log it meets fewer,
# so that there are at most about MOST_PAIRS, but never under NARROWEST.
WIDEST, NARROWEST, MOST_PAIRS = 100, 10, 200_000_000


class Pairing(NamedTuple):
    """Which rows of its group a row meets, and what each meeting adds."""

    # The steps from the row to the first that it meets, and (steps,) weights from there on.
    first_step: int
    by_step: Floats
    # Multiplies the weights by the row's `values`.
    weighted: bool = False

    @classmethod
    def by_distance(cls, first: int, last: int) -> "Pairing":
        """Each meeting adds 1 / steps."""
        distances = np.abs(np.arange(first, last + 1, dtype=np.float32))
        return cls(first, np.float32(1) / distances.clip(1))

    @classmethod
    def whole(cls, n_rows: int) -> "Pairing":
        """Each meeting adds the row's value, in a log of so many rows."""
        reach = int(np.clip(MOST_PAIRS / 2 / max(n_rows, 1), NARROWEST, WIDEST))
        return cls(-reach, np.ones(2 * reach + 1, np.float32), weighted=True)


class Table(NamedTuple):
    """An (items, items) table to make: the counts, times a factor for the row and the column."""

    pairing: Pairing
    by_row: Floats
    by_column: Floats
    # Each item keeps only its best neighbours, so that memory is linear in the items.
    kept: int
    # Up to this size it is small, whatever the log's.
    few_entries: int = 4_000_000


def count_pairs(groups: Shards, counts: Ints, tables: Sequence[Table]) -> list[sparse.csr_array]:
    """`counts` (items,) is how many rows each has. No item is twice in a group."""
    pairings, size = [table.pairing for table in tables], int(counts.sum())
    most_met = counts.astype(np.int64) * max(len(it.by_step) for it in pairings)
    ends = np.minimum(most_met, len(counts)).cumsum()
    cuts = ends.searchsorted(np.arange(BLOCK_PAIRS, ends[-1], BLOCK_PAIRS))
    blocks = []
    for start, stop in pairwise(np.unique([0, *cuts, len(counts)]).tolist()):
        counted = groups.reduce(_count, start, stop, pairings)
        share = counts[start:stop].sum() / max(size, 1)
        tasks = []
        for own, table in zip(counted, tables, strict=True):
            room = int(share * max(ENTRIES_PER_ROW * size, table.few_entries))
            of_block = table._replace(by_row=table.by_row[start:stop])
            tasks.append(partial(_best, own, of_block, room))
        blocks.append(list(mapped(call, tasks)))
    return [sparse.vstack(own, format="csr") for own in zip(*blocks, strict=True)]


def _count(
    shard: LogShard, start: int, stop: int, pairings: Sequence[Pairing]
) -> tuple[sparse.csr_array, ...]:
    """For each pairing, the (stop - start, items) counts."""
    users, items = (it.astype(np.int32, copy=False) for it in (shard.rows.users, shard.rows.items))
    found = np.flatnonzero((items >= start) & (items < stop))
    # A counting sort of the rows by item.
    places = items[found] - start, found
    by_item = sparse.csr_array((np.ones(len(found), bool), places), (stop - start, len(items)))
    starts, own_rows = by_item.indptr.astype(np.int64), by_item.indices.astype(np.int64)

    def counted(pairing: Pairing) -> sparse.csr_array:
        most = min(len(found) * len(pairing.by_step), (stop - start) * shard.n_items) + 1
        ends = np.zeros(stop - start + 1, np.int64)
        out = Rows(ends, np.empty(most, np.int32), np.empty(most, np.float32))
        weights = shard.rows.values[own_rows] if pairing.weighted else np.ones(len(own_rows))
        _count_steps(
            (users, items),
            (starts, own_rows, weights.astype(np.float32)),
            (pairing.first_step, pairing.by_step),
            np.zeros(shard.n_items, np.float32),
            out,
        )
        entries = out.values[: ends[-1]], out.columns[: ends[-1]], ends.astype(np.int32)
        return sparse.csr_array(entries, (stop - start, shard.n_items))

    return tuple(mapped(counted, pairings))


@kernel
def _count_steps(
    log: tuple[Ints, Ints],
    rows: tuple[Ints, Ints, Floats],
    steps: tuple[int, Floats],
    sums: Floats,
    out: Rows,
) -> None:
    """For each item's `rows` of the log, sum the weights by the item that lies so many steps on.

    `sums` (items,) is zero before and after each, as in Gustavson's sparse product (1978). So every
    weight must be above zero.
    """
    (groups, items), (starts, own_rows, weights), (first_step, by_step) = log, rows, steps
    last_step, size = first_step + len(by_step) - 1, 0
    for item in range(len(starts) - 1):
        for entry in range(starts[item], starts[item + 1]):
            row, later = own_rows[entry], upcoming(own_rows, entry)
            for ahead in (later - NARROWEST, later, later + NARROWEST):
                prefetch(groups, ahead)
                prefetch(items, ahead)
            for way, reach in (
                (-1, min(-first_step, row)),
                (1, min(last_step, len(items) - row - 1)),
            ):
                for distance in range(1, reach + 1):
                    other = row + way * distance
                    if groups[other] != groups[row]:
                        break
                    # With no branch on whether it is new, which could not be predicted.
                    out.columns[size] = column = np.uint32(items[other])
                    size += sums[column] == 0
                    sums[column] += weights[entry] * by_step[other - row - first_step]
        for place in range(out.starts[item], size):
            column = np.uint32(out.columns[place])
            out.values[place], sums[column] = sums[column], 0
        out.starts[item + 1] = size


def _best(counts: sparse.csr_array, table: Table, room: int) -> sparse.csr_array:
    """The scaled counts: up to `table.kept` in a row, and `room` in all."""
    lengths = np.diff(counts.indptr)
    values = counts.data * np.repeat(table.by_row, lengths) * table.by_column[counts.indices]
    # Selecting is far slower than a sort among so many equal counts.
    for row in np.flatnonzero(lengths > table.kept):
        own = values[counts.indptr[row] : counts.indptr[row + 1]]
        own[own <= np.sort(own)[-table.kept - 1]] = 0
    if len(left := counts.data[values > 0]) > room:
        values[counts.data <= np.sort(left)[-room - 1]] = 0
    entries = values.astype(np.float32, copy=False), counts.indices, counts.indptr
    best = sparse.csr_array(entries, counts.shape, copy=True)
    best.eliminate_zeros()
    return best
