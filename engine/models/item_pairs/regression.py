"""Fits EASE (Steck, 2019): a ridge regression of each item's column on all the others."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from foldin.engine.data.shards import Shard, Shards
from foldin.engine.types import Floats, Ints

# Time is cubic in the items and memory is square, so only the most picked take part.
MOST_ITEMS = 2000
# The penalty, per square of ALS's. Both then shrink the same directions of the data.
PENALTY = 0.5
# Users are multiplied this many at a time; as a dense block if they have this share of the items.
BLOCK, DENSE_SHARE = 2000, 0.03


def fit_item_regression(strengths: Shards, counts: Ints, als_penalty: float) -> tuple[Ints, Floats]:
    """The items, ascending, and the (items, items) weights B = I − P diag(1 / diag P).

    P is (XᵀX + λI)⁻¹, which is the paper's equation 8.
    """
    items = np.sort(np.argsort(-counts, kind="stable")[: min(MOST_ITEMS, (counts > 1).sum())])
    if not len(items):
        return items, np.zeros((0, 0), np.float32)
    (gram,) = strengths.reduce(_gram, items)
    gram[np.diag_indices_from(gram)] += max(PENALTY * als_penalty**2, 1)
    lower = np.tril(lapack.dpotri(lapack.dpotrf(gram, lower=1)[0], lower=1)[0])
    weights = -(lower + lower.T) / lower.diagonal()
    np.fill_diagonal(weights, 0)
    return items, weights.astype(np.float32)


def _gram(shard: Shard, items: Ints) -> tuple[Floats]:
    starts, columns, values = shard.by_user
    matrix = sparse.csr_array((values, columns, starts), (shard.n_users, shard.n_items))[:, items]
    heavy = np.diff(matrix.indptr) > DENSE_SHARE * len(items)
    light, heavy_users = matrix[np.flatnonzero(~heavy)], np.flatnonzero(heavy)
    gram = (light.T @ light).toarray().astype(np.float64)
    for start in range(0, len(heavy_users), BLOCK):
        block = matrix[heavy_users[start : start + BLOCK]].toarray()
        gram += block.T @ block
    return (gram,)
