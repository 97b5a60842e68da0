"""One side of alternating least squares, by a few steps of conjugate gradients.

Row r minimises Σ_all (x·y)² + Σ_rated [(1 + α)(t − x·y)² − (x·y)²] + λ|x|². Only the rated part
needs the ratings, and it is a sum over them, so it can be reduced across shards.
"""

from collections.abc import Callable

import numpy as np

from foldin.engine.data.shards import Rows
from foldin.engine.numerics.inverse import dot
from foldin.engine.numerics.products import add_rows
from foldin.engine.numerics.simd import aligned_zeros, kernel, pad
from foldin.engine.numerics.threads import spread
from foldin.engine.types import Floats

STEPS = 2
# Ratings are taken this many at a time, so that their rows are still in the cache when added.
RUN = 64


def descend(start: Floats, shared: Floats, rated: Callable[[Floats, float], Floats]) -> Floats:
    """Improve every row at once. `shared` is YᵀY + λI, which also serves as the preconditioner.

    `rated(x, 1)` is Σ_rated ((1 + α) t − α x·y) y, and `rated(x, 0)` the same with t = 0.
    """
    inverse, shared = np.linalg.inv(shared).astype(np.float32), shared.astype(np.float32)
    rows, residual = start.copy(), rated(start, 1) - start @ shared
    direction, last = np.zeros_like(rows), np.ones(len(rows), dtype=np.float32)
    for _ in range(STEPS):
        eased = residual @ inverse
        size = np.vecdot(residual, eased)
        direction = eased + (size / (last + 1e-25))[:, None] * direction
        image = direction @ shared - rated(direction, 0)
        length = (size / (np.vecdot(direction, image) + 1e-25))[:, None]
        rows += length * direction
        residual -= length * image
        last = size
    return rows


def rated_part(rows: Rows, own: Floats, others: Floats, confidence: float, pull: float) -> Floats:
    own, others, sums = pad(own), pad(others), aligned_zeros(*own.shape)
    weights = np.float32(confidence), np.float32(pull * (1 + confidence))
    spread(lambda start, stop: _rated_part(rows, own, others, weights, sums, start, stop), rows)
    return sums


@kernel
def _rated_part(
    rows: Rows,
    own: Floats,
    others: Floats,
    weights: tuple[np.float32, np.float32],
    sums: Floats,
    start: int,
    stop: int,
) -> None:
    confidence, pull = weights
    width, factors = own.shape[1], np.empty(RUN, dtype=np.float32)
    for row in range(start, stop):
        end = rows.starts[row + 1]
        for first in range(rows.starts[row], end, RUN):
            columns = rows.columns[first : min(first + RUN, end)]
            for n in range(len(columns)):
                fit = dot(own, row * width, others, columns[n] * width, width)
                factors[n] = pull * rows.values[first + n] - confidence * fit
            add_rows(columns, factors, others, 0, width, sums, row * width)
