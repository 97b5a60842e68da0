"""A truncated SVD of the sharded matrix, by randomised subspace iteration."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from foldin.engine.data.shards import Shard, Shards, Stacked
from foldin.engine.numerics.products import (
    batch_sums,
    by_batches,
    cross_product,
    fill,
    there_and_back,
)
from foldin.engine.numerics.simd import aligned_zeros, as_padded, pad, padded
from foldin.engine.types import SIDES, Floats, Ints, Side

# Extra directions and passes, which make the leading ones accurate (Halko, Martinsson and Tropp,
# 2011). The result only starts or informs a model, so a few of each are enough.
OVERSAMPLING = 8
POWER_STEPS = 3
# Ratings added to each count, so that ids with few do not dominate the singular vectors.
DAMPING = 25


class Spectrum(NamedTuple):
    """Singular vectors per side, and singular values. Past the matrix's rank all are zero."""

    vectors: dict[Side, Floats]
    values: Floats


def truncated_svd(
    shards: Shards,
    scales: dict[Side, Floats],
    rank: int,
    seed: int,
    weighted: bool,
    steps: int = POWER_STEPS,
) -> Spectrum:
    """The SVD of diag(user scales) X diag(item scales), with vectors of shape (ids, rank).

    X holds the ratings' values, or ones if not `weighted`, and zeros elsewhere.
    """
    right, values = item_spectrum(shards, scales, rank, seed, weighted, steps)
    left = user_vectors(shards, scales, right, values, weighted)
    return Spectrum({"user": left, "item": right}, values)


def item_spectrum(
    shards: Shards,
    scales: dict[Side, Floats],
    rank: int,
    seed: int,
    weighted: bool,
    steps: int = POWER_STEPS,
) -> tuple[Floats, Floats]:
    """The items' vectors and the values of `truncated_svd`, in memory that users do not add to."""
    users = Stacked(scales["user"].astype(np.float32))
    items = scales["item"].astype(np.float32)[:, None]
    # Always diag(item scales) times the basis.
    table = aligned_zeros(len(items), padded(rank + OVERSAMPLING))
    np.random.default_rng(seed).standard_normal(dtype=np.float32, out=table)
    table *= items
    for _ in range(steps):
        _orthonormalise(shards.reduce(_power_step, users, table, weighted)[0], items, table)
    values, axes = _principal_axes(shards.reduce(_gram, users, table, weighted)[0])
    rotation = axes[:, :rank].astype(np.float32)
    right = np.empty((len(items), rank), np.float32)
    fill(right, lambda rows: table[rows] @ rotation / items[rows])
    # An eigenvector's sign is arbitrary, and must not depend on rounding.
    right *= np.where(np.einsum("nk,nk,nk->k", right, right, right) < 0, -1, 1).astype(np.float32)
    return right, values[:rank]


def user_vectors(
    shards: Shards, scales: dict[Side, Floats], right: Floats, values: Floats, weighted: bool
) -> Floats:
    """The users' vectors that go with the result of `item_spectrum`."""
    table = _divided(right, values)
    table *= scales["item"].astype(np.float32)[:, None]
    return shards.reduce(_project, Stacked(scales["user"]), table, weighted)[0].array


def damped_svd(shards: Shards, counts: dict[Side, Ints], rank: int, seed: int) -> Spectrum:
    """The SVD of the ratings with rows and columns scaled by their counts, (ids, rank) per side.

    An id's point is about an average over its ratings, shrunk towards zero if it has few.
    """
    scales: dict[Side, Floats] = {side: (counts[side] + DAMPING) ** -0.5 for side in SIDES}
    vectors, values = truncated_svd(shards, scales, rank, seed, weighted=True)
    for side in SIDES:
        vectors[side] *= scales[side].astype(np.float32)[:, None]
    return Spectrum(vectors, values)


def _project(shard: Shard, scales: Floats, basis: Floats, weighted: bool) -> tuple[Stacked]:
    table, rank = pad(basis), basis.shape[1]

    def part(users: slice) -> Floats:
        sums = batch_sums(shard.by_user, users, table, weighted)
        return sums[:, :rank] * scales[users, None].astype(np.float32)

    return (Stacked(fill(np.empty((shard.n_users, rank), np.float32), part)),)


def _gram(shard: Shard, scales: Floats, basis: Floats, weighted: bool) -> tuple[Floats]:
    """LᵀL, where L is diag(scales) X times `basis`."""
    table = as_padded(basis)

    def part(users: slice) -> Floats:
        left = batch_sums(shard.by_user, users, table, weighted) * scales[users, None]
        return cross_product(left, left)

    return (reduce(np.add, by_batches(part, shard.n_users)),)


def _power_step(shard: Shard, scales: Floats, basis: Floats, weighted: bool) -> tuple[Floats]:
    return (there_and_back(shard.by_user, scales**2, as_padded(basis), weighted),)


def _principal_axes(gram: Floats) -> tuple[Floats, Floats]:
    """From a table's Gram matrix: its singular values, largest first, and its right vectors."""
    squares, axes = np.linalg.eigh(gram)
    squares, axes = squares[::-1], axes[:, ::-1]
    # Below this lies only float32 rounding.
    real = squares > 1e-11 * max(squares[0], 1e-20)
    return np.sqrt(squares * real + 0.0), axes * real


def _divided(axes: Floats, values: Floats) -> Floats:
    return np.divide(axes, np.where(values > 0, values, 1), dtype=np.float32)


def _orthonormalise(image: Floats, scales: Floats, out: Floats) -> None:
    """Set `out` to diag(scales) times an orthonormal basis of diag(scales) × image."""

    def gram(rows: slice) -> Floats:
        own = image[rows] * scales[rows]
        return cross_product(own, own)

    values, axes = _principal_axes(reduce(np.add, by_batches(gram, len(image))))
    whitening = _divided(axes, values)
    fill(out, lambda rows: image[rows] @ whitening * scales[rows] ** 2)
