"""One side's update in factor analysis: compiled kernels, and their NumPy twins.

An id's *evidence* is a sum over its ratings of the counterpart's weighted moments: packed
Σ w E[xxᵀ], then Σ w r E[x], then Σ w r². The posterior and the noise update both follow from it,
so a side's update is one pass over the ratings.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.shards import Rows
from foldin.engine.models.fa.model import Layout
from foldin.engine.numerics.inverse import add_scaled, dot, invert
from foldin.engine.numerics.products import add_rows
from foldin.engine.numerics.simd import aligned_zeros, kernel, pad, padded
from foldin.engine.numerics.threads import spread
from foldin.engine.types import Floats, Ints, Mask, Side

# A table of up to this many rows is summed a strip of columns at a time, since a strip of it
# stays in the second-level cache. That halves the time.
CACHED_ROWS, STRIP = 10_000, 64


class Priors(NamedTuple):
    """What one side's update starts from. d is rank + 1.

    `means` is (ids, d). `kinds` (ids,) chooses each id's matrix among `precisions` (2, d, d): 0 for
    an established id and 1 for a newcomer. `noise_precision` (ids,) weights the id's ratings.
    """

    means: Floats
    kinds: Ints | Mask
    noise_precision: Floats
    precisions: Floats


class Posteriors(NamedTuple):
    # A row per id: packed E[xxᵀ], then E[x] from `mean_at` on.
    moments: Floats
    # Per id: Σ w E[(r − prediction)²], and the log determinant of its precision matrix.
    squares: Floats
    log_determinants: Floats


def mean_at(layout: Layout) -> int:
    """The column of E[x] in a *moments table*, which is the kernels' padded form of states."""
    return padded(layout.moments.stop)


def table_width(layout: Layout) -> int:
    return mean_at(layout) + padded(layout.size + 1)


def gather(layout: Layout, rows: Rows, moments: Floats, weights: Floats) -> Floats:
    """Each row's evidence (rows, table width), from the other side's table and noise precisions."""
    evidence = aligned_zeros(len(rows.starts) - 1, moments.shape[1])
    weights = weights.astype(np.float32)
    split, fits = mean_at(layout), len(moments) <= CACHED_ROWS

    def piece(start: int, stop: int) -> None:
        _gather(rows, moments, weights, (split, STRIP if fits else split), evidence, start, stop)

    spread(piece, rows, 8 if fits else 64)
    return evidence


@kernel
def _gather(
    rows: Rows,
    moments: Floats,
    weights: Floats,
    cuts: tuple[int, int],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    (split, strip), width = cuts, moments.shape[1]
    starts = rows.starts[start : stop + 1] - rows.starts[start]
    columns = rows.columns[rows.starts[start] : rows.starts[stop]]
    values, own = rows.values[rows.starts[start] : rows.starts[stop]], weights[columns]
    for first in range(0, split, strip):
        last = min(first + strip, split)
        for row in range(stop - start):
            part = slice(starts[row], starts[row + 1])
            add_rows(columns[part], own[part], moments, first, last, out, (start + row) * width)
    own *= values
    for row in range(stop - start):
        part = slice(starts[row], starts[row + 1])
        add_rows(columns[part], own[part], moments, split, width, out, (start + row) * width)
        squares = 0.0
        for entry in range(starts[row], starts[row + 1]):
            squares += own[entry] * values[entry]
        out[start + row, width - 1] = squares


def update(layout: Layout, side: Side, evidence: Floats, priors: Priors) -> Posteriors:
    """Every id's posterior. Its moments overwrite `evidence`, to save memory."""
    count = len(evidence)
    result = Posteriors(evidence, np.zeros(count), np.zeros(count))
    maps = layout.ordered_places[side], layout.unpacking[side].astype(np.float32)
    means = mean_at(layout) + layout.order[side]
    given = Priors(
        pad(priors.means),
        priors.kinds.astype(np.int64),
        priors.noise_precision.astype(np.float32),
        pad(priors.precisions),
    )

    def piece(start: int, stop: int) -> None:
        work = aligned_zeros(layout.size + 2, padded(layout.size - 1)).reshape(-1)
        _update(result, given, maps, means, work, start, stop)

    spread(piece, count)
    return result


@kernel
def _update(
    out: Posteriors,
    priors: Priors,
    maps: tuple[Ints, Floats],
    means: Ints,
    work: Floats,
    start: int,
    stop: int,
) -> None:
    places, unpacking = maps
    free, width = len(means) - 1, priors.means.shape[1]
    # `work` holds the matrix, then the right-hand side, then the solution with its fixed 1.
    target, solution = free * width, (free + 1) * width
    for row in range(start, stop):
        own, kind, noise_precision = (
            out.moments[row],
            priors.kinds[row],
            priors.noise_precision[row],
        )
        for i in range(free):
            at = (kind * free + i) * width
            pull = dot(priors.precisions, at, priors.means, row * width, width)
            fixed = own[places[i, free]] * unpacking[i, free]
            work[target + i] = pull + noise_precision * (own[means[i]] - fixed)
            for j in range(i + 1):
                entry = (
                    noise_precision * own[places[i, j]] * unpacking[i, j]
                    + priors.precisions[kind, i, j]
                )
                work[i * width + j] = work[j * width + i] = entry
        out.log_determinants[row] = invert(work, free, width)
        work[solution:] = 0
        for i in range(free):
            add_scaled(work, solution, work[target + i], work, i * width, width)
        work[solution + free] = 1
        squares = np.float64(own[-1])
        for i in range(free + 1):
            mean = work[solution + i]
            squares -= 2 * mean * own[means[i]]
            own[means[i]] = mean
            for j in range(i + 1):
                moment = mean * work[solution + j]
                if i < free:
                    moment += work[i * width + j]
                moment /= unpacking[i, j]
                squares += moment * own[places[i, j]]
                own[places[i, j]] = moment
        own[-1], out.squares[row] = 0, max(squares, 0.0)


def exact_update(
    layout: Layout, side: Side, rows: Rows, moments: Floats, weights: Floats, priors: Priors
) -> Posteriors:
    """The twin of `gather` followed by `update`, in float64."""
    shape, order = (len(rows.starts) - 1, len(moments)), layout.order[side]
    w = weights[rows.columns].astype(np.float64)
    plain = sparse.csr_array((w, rows.columns, rows.starts), shape)
    rated = sparse.csr_array((w * rows.values, rows.columns, rows.starts), shape)
    gram = np.asarray(plain @ moments)[:, layout.ordered_places[side]] * layout.unpacking[side]
    linear = np.asarray(rated @ moments)[:, mean_at(layout) + order]
    prior, noise_precision = (
        priors.precisions[priors.kinds.astype(int)],
        priors.noise_precision[:, None],
    )
    precision = prior + noise_precision[..., None] * gram[:, :-1, :-1]
    target = (
        np.einsum("nij,nj->ni", prior, priors.means)
        + noise_precision * (linear - gram[..., -1])[:, :-1]
    )
    covariance = np.linalg.inv(precision)
    mean = np.column_stack([np.einsum("nij,nj->ni", covariance, target), np.ones(shape[0])])
    second = mean[:, :, None] * mean[:, None, :]
    second[:, :-1, :-1] += covariance
    squares: Floats = sparse.csr_array((w * rows.values**2, rows.columns, rows.starts), shape).sum(
        axis=1
    )
    squares += (second * gram).sum(axis=(1, 2)) - 2 * (mean * linear).sum(axis=1)
    table = np.zeros((shape[0], table_width(layout)))
    table[:, layout.ordered_places[side]] = second / layout.unpacking[side]
    table[:, mean_at(layout) + order] = mean
    return Posteriors(table, squares, np.linalg.slogdet(precision)[1])
