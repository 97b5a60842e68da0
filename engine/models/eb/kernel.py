"""Empirical Bayes on one shard: the E-step, its NumPy twin, and the users' posteriors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foldin.engine.data.shards import Rows, Shard, Stacked, merged
from foldin.engine.numerics.inverse import add_scaled, dot, invert
from foldin.engine.numerics.products import add_rows
from foldin.engine.numerics.simd import LANES, aligned_zeros, kernel, pad, padded
from foldin.engine.numerics.threads import spread
from foldin.engine.types import Floats, Ints


class Sums(NamedTuple):
    """With P = (Σ[Ω, Ω] + σ²I)⁻¹ and w = Py for each row."""

    # The sum of wwᵀ − P, each in its place in a columns × columns matrix.
    gradient: Floats
    rows: int
    log_likelihood: float


def e_step(shard: Shard, covariance: Floats, noise: float, row_limit: int) -> Sums:
    """The sums for one EM step on Σ (columns, columns).

    A row's cost is cubic in its ratings, so one of more than `row_limit` is split into interleaved
    parts, which count as separate users.
    """
    marginal = (covariance + noise * np.eye(len(covariance))).astype(np.float32)
    longest = min(row_limit, len(covariance))

    def piece(start: int, stop: int) -> Sums:
        gradient, work = np.zeros_like(covariance), aligned_zeros((longest + 2) * padded(longest))
        return Sums(
            gradient, *_e_step(shard.by_user, marginal, longest, gradient, work, start, stop)
        )

    lower, rows, log_likelihood = merged(spread(piece, shard.by_user, 8))
    return Sums(lower + np.tril(lower, -1).T, rows, log_likelihood)


@kernel
def _e_step(
    rows: Rows, marginal: Floats, limit: int, gradient: Floats, work: Floats, start: int, stop: int
) -> tuple[int, float]:
    count, log_likelihood = 0, 0.0
    for user in range(start, stop):
        begin, end = rows.starts[user], rows.starts[user + 1]
        parts = -((begin - end) // limit)
        for part in range(parts):
            items = rows.columns[begin + part : end : parts].copy()
            size = len(items)
            width = -(-size // LANES) * LANES
            observed, solved = size * width, (size + 1) * width
            work[: solved + width] = 0
            work[observed : observed + size] = rows.values[begin + part : end : parts]
            for i in range(size):
                source, target = marginal[items[i]], work[i * width :]
                for j in range(size):
                    target[j] = source[np.uint32(items[j])]
            log_determinant = invert(work, size, width)
            for i in range(size):
                add_scaled(work, solved, work[observed + i], work, i * width, width)
            for i in range(size):
                total, weight = gradient[items[i]], work[solved + i]
                for j in range(i + 1):
                    total[np.uint32(items[j])] += weight * work[solved + j] - work[i * width + j]
            fit = dot(work, observed, work, solved, width)
            log_likelihood -= (size * np.log(2 * np.pi) + log_determinant + fit) / 2
            count += 1
    return count, log_likelihood


def exact_e_step(shard: Shard, covariance: Floats, noise: float, row_limit: int) -> Sums:
    """The twin, in float64."""
    gradient, count, log_likelihood = np.zeros_like(covariance), 0, 0.0
    for items, values in _split_rows(shard.by_user, row_limit):
        block = np.ix_(items, items)
        precision = np.linalg.inv(covariance[block] + noise * np.eye(len(items)))
        solved = precision @ values
        gradient[block] += np.outer(solved, solved) - precision
        log_likelihood += (np.linalg.slogdet(precision / (2 * np.pi))[1] - values @ solved) / 2
        count += 1
    return Sums(gradient, count, log_likelihood)


def _split_rows(rows: Rows, limit: int) -> Iterator[tuple[Ints, Floats]]:
    for begin, end in zip(rows.starts[:-1], rows.starts[1:], strict=True):
        parts = -((begin - end) // limit)
        for part in range(parts):
            entries = slice(begin + part, end, parts)
            yield rows.columns[entries], rows.values[entries]


def user_posteriors(shard: Shard, loadings: Floats, noises: Floats) -> tuple[Stacked, Stacked]:
    """The means and variances of each user's z, where the values are Wz plus noise."""
    rank, table, weights = loadings.shape[1], pad(loadings), (1 / noises).astype(np.float32)
    means, variances = aligned_zeros(2, shard.n_users, table.shape[1])

    def piece(start: int, stop: int) -> None:
        work = aligned_zeros((rank + 1) * table.shape[1])
        _regress(shard.by_user, table, weights, rank, (means, variances, work), start, stop)

    spread(piece, shard.by_user)
    return Stacked(means[:, :rank]), Stacked(variances[:, :rank])


@kernel
def _regress(
    rows: Rows,
    table: Floats,
    weights: Floats,
    rank: int,
    out: tuple[Floats, Floats, Floats],
    start: int,
    stop: int,
) -> None:
    means, variances, work = out
    width = table.shape[1]
    for user in range(start, stop):
        items = rows.columns[rows.starts[user] : rows.starts[user + 1]]
        own = weights[items]
        scaled = own * rows.values[rows.starts[user] : rows.starts[user + 1]]
        work[:] = 0
        add_rows(items, scaled, table, 0, width, work, rank * width)
        for i in range(rank):
            for n in range(len(items)):
                scaled[n] = own[n] * table[np.uint32(items[n]), i]
            add_rows(items, scaled, table, 0, width, work, i * width)
            work[i * width + i] += 1
        invert(work, rank, width)
        for i in range(rank):
            add_scaled(means, user * width, work[rank * width + i], work, i * width, width)
            variances[user, i] = work[i * width + i]
