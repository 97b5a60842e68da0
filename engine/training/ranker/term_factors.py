"""A ridge regression from an item's terms to its ALS factors, for items with no history."""

import numpy as np
from scipy import sparse

from foldin.engine.types import Floats

# More items than this add time and no accuracy.
MOST_ITEMS = 30_000
# The rows have length 1, so these run from trusting one item's terms to needing ten.
PENALTIES = (0.3, 1.0, 3.0, 10.0)
STEPS = 12


def fit_term_factors(content: sparse.csr_array, factors: Floats, seed: int) -> Floats:
    """(terms, rank), from (items, terms) and (items, rank). Held-out items pick the penalty."""
    if not content.nnz:
        return np.zeros((content.shape[1], factors.shape[1]), np.float32)
    chosen = np.random.default_rng(seed).permutation(len(factors))[:MOST_ITEMS]
    tested, kept = np.split(chosen, [len(chosen) // 5])

    def error(penalty: float) -> float:
        weights = ridge(content[kept], factors[kept], penalty)
        return float(np.square(content[tested] @ weights - factors[tested]).sum())

    return ridge(content[chosen], factors[chosen], min(PENALTIES, key=error))


def ridge(design: sparse.csr_array, targets: Floats, penalty: float) -> Floats:
    """Solves (XᵀX + λI) W = XᵀY by conjugate gradients, with Jacobi's preconditioner."""
    transposed = design.T.tocsr()
    diagonal = (transposed.power(2).sum(axis=1) + np.float32(penalty))[:, None]
    residual = transposed @ targets
    weights, direction = np.zeros_like(residual), np.zeros_like(residual)
    last = np.ones(targets.shape[1], np.float32)
    for _ in range(STEPS):
        eased = residual / diagonal
        size = np.einsum("ij,ij->j", residual, eased)
        direction = eased + size / (last + 1e-25) * direction
        image = transposed @ (design @ direction) + np.float32(penalty) * direction
        length = size / (np.einsum("ij,ij->j", direction, image) + 1e-25)
        weights += length * direction
        residual -= length * image
        last = size
    return np.asarray(weights, np.float32)
