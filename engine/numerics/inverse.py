"""Small symmetric positive definite matrices, where a LAPACK call costs more than the work."""

import numpy as np

from foldin.engine.numerics.simd import LANES, fused, kernel, load, multiply, splat, store, total
from foldin.engine.types import Floats


@kernel
def invert(matrix: Floats, size: int, width: int) -> float:
    """Invert in place by Gauss-Jordan elimination, and return the original's log determinant.

    `matrix` is flat, with `size` rows of a padded `width`. Such a matrix needs no pivoting.
    """
    log_determinant, product = 0.0, 1.0
    for pivot in range(size):
        own = pivot * width
        diagonal = matrix[own + pivot]
        product *= diagonal
        if not 1e-200 < product < 1e200:
            log_determinant, product = log_determinant + np.log(product), 1.0
        matrix[own + pivot] = 1
        scale = splat(1 / diagonal)
        for lane in range(0, width, LANES):
            store(matrix, own + lane, multiply(scale, load(matrix, own + lane)))
        reciprocal = matrix[own + pivot]
        for row in range(size):
            if row != pivot:
                at = row * width
                factor = -matrix[at + pivot]
                lanes = splat(factor)
                for lane in range(0, width, LANES):
                    step = fused(lanes, load(matrix, own + lane), load(matrix, at + lane))
                    store(matrix, at + lane, step)
                matrix[at + pivot] = factor * reciprocal
    return float(log_determinant + np.log(product))


@kernel
def dot(left: Floats, left_at: int, right: Floats, right_at: int, width: int) -> float:
    lanes = splat(0)
    for lane in range(0, width, LANES):
        lanes = fused(load(left, left_at + lane), load(right, right_at + lane), lanes)
    result: float = total(lanes)
    return result


@kernel
def add_scaled(out: Floats, at: int, factor: float, source: Floats, start: int, width: int) -> None:
    lanes = splat(factor)
    for lane in range(0, width, LANES):
        store(out, at + lane, fused(lanes, load(source, start + lane), load(out, at + lane)))
