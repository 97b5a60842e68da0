"""The Efron–Morris (1972) estimator of a matrix's mean, which the `eb` model extends."""

import numpy as np
from numpy.typing import ArrayLike

from foldin.engine.errors import DataError, ParameterError
from foldin.engine.types import Floats


def efron_morris(matrix: ArrayLike, noise: float = 1.0, *, positive_part: bool = False) -> Floats:
    """Estimate M from a fully observed Y = M + E, where E's entries are N(0, `noise`).

    With p the longer side and q the shorter, it is Y(I − (p − q − 1) noise (YᵀY)⁻¹): each singular
    value s becomes s − (p − q − 1) noise / s. Its expected squared error is below Y's own.
    `positive_part` stops a singular value at zero, which lowers the error further.
    """
    observed = _checked(matrix)
    if not 0 < noise < np.inf:
        raise ParameterError(f"noise is a variance, so it must be positive and finite, not {noise}")
    left, values, right = np.linalg.svd(observed, full_matrices=False)
    # A singular value that is only rounding stays zero, as under the pseudo-inverse.
    real = values > values[0] * max(observed.shape) * np.finfo(np.float64).eps
    shrunk = np.zeros_like(values)
    shrunk[real] = values[real] - (np.ptp(observed.shape) - 1) * noise / values[real]
    estimate: Floats = left * (np.maximum(shrunk, 0) if positive_part else shrunk) @ right
    return estimate


def _checked(matrix: ArrayLike) -> Floats:
    try:
        observed = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"Efron–Morris takes a dense matrix of numbers: {error}") from error
    if observed.ndim != 2 or not observed.size or np.ptp(observed.shape) < 2:
        raise DataError(
            "Efron–Morris takes a matrix with at least two more rows than columns, or two more "
            f"columns than rows, not an array of shape {observed.shape}"
        )
    if not np.isfinite(observed).all():
        raise DataError("Efron–Morris needs every entry to be finite; for missing ones, use eb")
    return observed
