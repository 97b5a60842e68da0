"""Where factor analysis starts: the residuals' SVD, or an earlier fit."""

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.models.baseline.solver import fit_biases, residuals
from foldin.engine.models.fa.kernel import mean_at, table_width
from foldin.engine.models.fa.model import Layout
from foldin.engine.numerics.simd import aligned_zeros
from foldin.engine.numerics.spectral import damped_svd
from foldin.engine.types import Floats

# The first deviation of a factor. Starting small would let the prior switch factors off too soon.
FACTOR_SIZE = 0.4


def spectral_items(
    data: Dataset, layout: Layout, seed: int, variance: float = 0.01
) -> tuple[Floats, float]:
    """The items' first moments table, and the noise variance that the biases leave.

    `variance` is each factor's first posterior variance.
    """
    rank = layout.size - 2
    baseline, biases = fit_biases(data)
    offsets = baseline.mean + biases["item"][:, 0]
    left = residuals(data, biases["user"][:, 0], offsets)
    points, values = damped_svd(left, data.counts, rank, seed)
    factors = points["item"] * np.sqrt(values)
    size = np.sqrt(np.average((factors**2).mean(axis=1), weights=data.counts["item"]))
    vectors = np.column_stack(
        [factors * FACTOR_SIZE / (size + 1e-30), np.ones(len(offsets)), offsets]
    )
    table = point_table(layout, vectors)
    table[:, layout.places.diagonal()[:rank]] += variance
    return table, baseline.noise


def point_table(layout: Layout, vectors: Floats) -> Floats:
    """The moments table of vectors that are known exactly."""
    table = aligned_zeros(len(vectors), table_width(layout))
    for i in range(layout.size):
        places = layout.places[i, i:]
        table[:, places[0] : places[-1] + 1] = (
            vectors[:, [i]] * vectors[:, i:] * layout.packing[places]
        )
    table[:, mean_at(layout) :][:, : layout.size] = vectors
    return table


def table_of(layout: Layout, states: Floats) -> Floats:
    """States as the kernels' moments table."""
    table = aligned_zeros(len(states), table_width(layout))
    table[:, layout.moments] = states[:, layout.moments]
    table[:, mean_at(layout) :][:, : layout.size] = states[:, layout.mean]
    return table


def states_of(
    layout: Layout, table: Floats, noise_precision: Floats, prior_means: Floats
) -> Floats:
    """A moments table as states, with the neighbour means and offsets left at zero."""
    means = table[:, mean_at(layout) :][:, : layout.size]
    unset = np.zeros((len(table), layout.width - layout.neighbour_mean.start), dtype=np.float32)
    parts = [table[:, layout.moments], means, noise_precision[:, None], prior_means, unset]
    return np.concatenate(parts, axis=1, dtype=np.float32)
