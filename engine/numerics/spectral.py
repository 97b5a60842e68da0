"""A truncated SVD of the sharded matrix, by randomised subspace iteration."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.shards import Shard, Shards, Stacked
from foldin.engine.numerics.products import row_sums
from foldin.engine.numerics.simd import pad, padded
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
    shards: Shards, scales: dict[Side, Floats], rank: int, seed: int, weighted: bool
) -> Spectrum:
    """The SVD of diag(user scales) X diag(item scales), with vectors of shape (ids, rank).

    X holds the ratings' values, or ones if not `weighted`, and zeros elsewhere.
    """
    users = Stacked(scales["user"].astype(np.float32)[:, None])
    items = scales["item"].astype(np.float32)[:, None]
    shape = len(items), padded(rank + OVERSAMPLING)
    basis: Floats = np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)
    for _ in range(POWER_STEPS):
        (image,) = shards.reduce(_there_and_back, basis * items, users, weighted)
        basis = _orthonormal(image * items)
    left = shards.reduce(_project, basis * items, users, weighted)[0].array
    values, rotation = _principal_axes(left)
    values, rotation = values[:rank], rotation[:, :rank]
    right = basis @ rotation.astype(np.float32)
    # An eigenvector's sign is arbitrary, and must not depend on rounding.
    signs = np.where((right**3).sum(axis=0) < 0, -1, 1).astype(np.float32)
    left = left @ _divided(rotation, values)
    return Spectrum({"user": left * signs, "item": right * signs}, values)


def damped_svd(shards: Shards, counts: dict[Side, Ints], rank: int, seed: int) -> Spectrum:
    """The SVD of the ratings with rows and columns scaled by their counts, (ids, rank) per side.

    An id's point is about an average over its ratings, shrunk towards zero if it has few.
    """
    scales: dict[Side, Floats] = {side: (counts[side] + DAMPING) ** -0.5 for side in SIDES}
    vectors, values = truncated_svd(shards, scales, rank, seed, weighted=True)
    return Spectrum({side: vectors[side] * scales[side][:, None] for side in SIDES}, values)


def _project(shard: Shard, basis: Floats, scales: Floats, weighted: bool) -> tuple[Stacked]:
    return (Stacked(row_sums(shard.by_user, pad(basis), weighted) * scales),)


def _there_and_back(shard: Shard, basis: Floats, scales: Floats, weighted: bool) -> tuple[Floats]:
    """Xᵀ diag(scales²) X times `basis`: one power step."""
    left = _project(shard, basis, scales**2, weighted)[0].array
    return (row_sums(shard.by_item, pad(left), weighted),)


def _principal_axes(table: Floats) -> tuple[Floats, Floats]:
    """A tall table's singular values, largest first, and its right singular vectors."""
    wide = table.astype(np.float64)
    squares, axes = np.linalg.eigh(wide.T @ wide)
    squares, axes = squares[::-1], axes[:, ::-1]
    # Below this lies only float32 rounding.
    real = squares > 1e-11 * max(squares[0], 1e-20)
    return np.sqrt(squares * real + 0.0), axes * real


def _divided(axes: Floats, values: Floats) -> Floats:
    return (axes / np.where(values > 0, values, 1)).astype(np.float32)


def _orthonormal(table: Floats) -> Floats:
    values, axes = _principal_axes(table)
    return table @ _divided(axes, values)
