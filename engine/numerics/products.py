"""Products of sparse rows and tall dense tables."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import TypeVar

import numpy as np

from foldin.engine.data.shards import Rows, Shard, Shards, Stacked
from foldin.engine.numerics.simd import (
    LANES,
    add,
    aligned_zeros,
    fused,
    kernel,
    load,
    multiply,
    pad,
    padded,
    prefetch,
    splat,
    store,
    upcoming,
)
from foldin.engine.numerics.threads import mapped, spread, thread_count
from foldin.engine.types import Floats, Ints, Side

# The rows of a tall table that are worked on at a time, so that copies of them stay in the cache.
BATCH = 4096
# A table of up to this many rows is summed a strip of columns at a time, since a strip of it
# stays in the second-level cache.
CACHED_ROWS, STRIP = 10_000, 64
Value = TypeVar("Value")


def by_batches(work: Callable[[slice], Value], count: int) -> Iterator[Value]:
    """`work` on each batch of `count` rows, over the cores and in order. There is at least one."""
    starts = range(0, max(count, 1), BATCH)
    batches = [slice(start, min(start + BATCH, count)) for start in starts]
    return mapped(work, batches) if len(batches) > 1 else map(work, batches)


def fill(table: Floats, rows: Callable[[slice], Floats]) -> Floats:
    """Set `table` to `rows(batch)` a batch at a time, and return it."""

    def one(batch: slice) -> None:
        table[batch] = rows(batch)

    list(by_batches(one, len(table)))
    return table


def by_strips(work: Callable[[int, int], None], height: int, width: int) -> None:
    """Share the columns of a padded table of sums among the cores, as `work(first, last)`.

    So each sum runs in the same order on any number of them.
    """
    strip = STRIP if height <= CACHED_ROWS else padded(-(-width // thread_count()))
    list(mapped(lambda first: work(first, min(first + strip, width)), range(0, width, strip)))


def row_sums(rows: Rows, table: Floats, weighted: bool) -> Floats:
    """For each row, the sum of the padded table's rows at its columns, perhaps times its values."""
    sums = aligned_zeros(len(rows.starts) - 1, table.shape[1])
    spread(lambda start, stop: _sum_rows(rows, table, weighted, sums, start, stop), rows)
    return sums


def cross_product(left: Floats, right: Floats) -> Floats:
    """leftᵀ × right for tall tables, in float64 without a float64 copy of either."""

    def part(batch: slice) -> Floats:
        own = left[batch].astype(np.float64)
        return own.T @ (own if right is left else right[batch].astype(np.float64))

    return reduce(np.add, by_batches(part, len(left)))


def batch_sums(rows: Rows, batch: slice, table: Floats, weighted: bool) -> Floats:
    """`row_sums` of one batch of the rows, on this thread."""
    sums = aligned_zeros(batch.stop - batch.start, table.shape[1])
    _sum_rows(rows.between(batch.start, batch.stop), table, weighted, sums, 0, len(sums))
    return sums


def there_and_back(rows: Rows, weights: Floats, table: Floats, weighted: bool) -> Floats:
    """Xᵀ diag(weights) X times the padded table, without ever holding X times it."""
    sums = aligned_zeros(*table.shape)

    def strip(first: int, last: int) -> None:
        work = aligned_zeros(table.shape[1])
        _there_and_back(rows, weights, table, weighted, (first, last), work, sums)

    by_strips(strip, *table.shape)
    return sums


def counterpart_sums(shards: Shards, side: Side, table: Floats, weighted: bool = False) -> Floats:
    """For each id of `side`, the sum of the table's rows for what it rated or was rated by.

    If `weighted`, each is times the rating.
    """
    table = table.astype(np.float32, copy=False)
    if side == "user":
        return shards.reduce(_sums_by_user, table, weighted)[0].array
    return shards.reduce(_sums_by_item, Stacked(table), weighted)[0]


def _sums_by_user(shard: Shard, table: Floats, weighted: bool) -> tuple[Stacked]:
    return (Stacked(row_sums(shard.by_user, pad(table), weighted)[:, : table.shape[1]]),)


def _sums_by_item(shard: Shard, table: Floats, weighted: bool) -> tuple[Floats]:
    return (row_sums(shard.by_item, pad(table), weighted)[:, : table.shape[1]],)


@kernel
def _sum_rows(
    rows: Rows, table: Floats, weighted: bool, sums: Floats, start: int, stop: int
) -> None:
    width = table.shape[1]
    for row in range(start, stop):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            weight = splat(rows.values[entry] if weighted else 1)
            at, later = rows.columns[entry] * width, upcoming(rows.columns, entry) * width
            for lane in range(0, width, LANES):
                prefetch(table, later + lane)
                own = row * width + lane
                store(sums, own, fused(weight, load(table, at + lane), load(sums, own)))


@kernel
def _there_and_back(
    rows: Rows,
    weights: Floats,
    table: Floats,
    weighted: bool,
    strip: tuple[int, int],
    work: Floats,
    sums: Floats,
) -> None:
    (first, last), width = strip, table.shape[1]
    for row in range(len(weights)):
        for lane in range(first, last, LANES):
            store(work, lane, splat(0))
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            weight = splat(rows.values[entry] if weighted else 1)
            at, later = rows.columns[entry] * width, upcoming(rows.columns, entry) * width
            for lane in range(first, last, LANES):
                prefetch(table, later + lane)
                prefetch(sums, later + lane)
                store(work, lane, fused(weight, load(table, at + lane), load(work, lane)))
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            weight = splat(weights[row] * (rows.values[entry] if weighted else 1))
            at = rows.columns[entry] * width
            for lane in range(first, last, LANES):
                store(sums, at + lane, fused(weight, load(work, lane), load(sums, at + lane)))


@kernel
def add_rows(
    chosen: Ints, weights: Floats, table: Floats, first: int, last: int, out: Floats, at: int
) -> None:
    """Add the weighted rows' columns `first` to `last` to the row of `out` at offset `at`."""
    width, whole = table.shape[1], len(chosen) // 4 * 4
    # Four rows at a time: a quarter of the stores, and four cache misses in flight.
    for n in range(0, whole, 4):
        a, b = chosen[n] * width, chosen[n + 1] * width
        c, d = chosen[n + 2] * width, chosen[n + 3] * width
        wa, wb = splat(weights[n]), splat(weights[n + 1])
        wc, wd = splat(weights[n + 2]), splat(weights[n + 3])
        for lane in range(first, last, LANES):
            left = fused(wb, load(table, b + lane), multiply(wa, load(table, a + lane)))
            right = fused(wd, load(table, d + lane), multiply(wc, load(table, c + lane)))
            store(out, at + lane, add(add(left, right), load(out, at + lane)))
    for n in range(whole, len(chosen)):
        a, wa = chosen[n] * width, splat(weights[n])
        for lane in range(first, last, LANES):
            store(out, at + lane, fused(wa, load(table, a + lane), load(out, at + lane)))
