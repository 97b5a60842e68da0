"""Peers that rank items. Each is fitted to a sparse (users, items) matrix of weights."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from foldin.engine.types import Floats

# From histories, as a sparse (questions, items) matrix of weights, to dense scores of that shape.
Scorer = Callable[[sparse.csr_matrix], Floats]


def als(weights: sparse.csr_matrix, factors: int, alpha: float, penalty: float) -> object:
    """implicit's ALS, with its default 15 iterations. `penalty` is per unit of confidence."""
    from implicit.als import AlternatingLeastSquares

    with threadpool_limits(1, "blas"):  # as implicit asks: it has threads of its own
        model = AlternatingLeastSquares(factors, alpha * penalty, alpha, random_state=0)
        model.fit(weights, show_progress=False)
    return model


def ease(weights: sparse.csr_matrix, penalties: Iterable[float]) -> Iterator[Scorer]:
    """EASE (Steck, 2019) at each penalty λ, in turn.

    With P = (XᵀX + λI)⁻¹, a history h scores h − hP / diag(P). Where there are fewer users than
    items, P comes from the smaller matrix: λP = I − Xᵀ(XXᵀ + λI)⁻¹X.
    """
    weights = weights.astype(np.float32)
    wide = weights.shape[0] < weights.shape[1]
    gram = (weights @ weights.T if wide else weights.T @ weights).toarray()
    for penalty in penalties:
        inverse = gram.copy()
        inverse[np.diag_indices_from(inverse)] += penalty
        inverse = linalg.inv(inverse, overwrite_a=True, check_finite=False, assume_a="pos")
        if wide:
            inverse = -(weights.T @ np.ascontiguousarray((weights.T @ inverse).T))
            inverse[np.diag_indices_from(inverse)] += 1
        item_weights = np.divide(inverse, -inverse.diagonal(), order="C")
        np.fill_diagonal(item_weights, 0)
        yield lambda histories, table=item_weights: histories.astype(np.float32) @ table
