"""The co-clusters, arranged for people to look at."""

from dataclasses import dataclass

import numpy as np

from foldin.engine.prediction.clustering import Clustering
from foldin.engine.types import SIDES, Floats, Ints, Side


@dataclass(frozen=True)
class Clusters:
    block_means: Floats
    block_stds: Floats
    # The sum of the ids' memberships in each cluster.
    sizes: dict[Side, Floats]
    # Per item cluster, rows of well-known items that belong to it most.
    typical_items: list[Ints]
    # An order of the clusters that puts like ones side by side.
    order: dict[Side, Ints]


def describe(model: Clustering, typical: int = 8) -> Clusters:
    """Sizes, `typical` items per cluster, and an order from the block means' leading contrast."""
    means, deviations = model.blocks()
    shares = {s: model.trained_memberships(s, np.arange(len(model.ids[s]))) for s in SIDES}
    typicality = (shares["item"] - shares["item"].mean(axis=0)).T * np.log1p(model.counts["item"])
    contrasts = means - means.mean(axis=0) - means.mean(axis=1, keepdims=True) + means.mean()
    left, _, right = np.linalg.svd(contrasts)
    return Clusters(
        means,
        deviations,
        {side: shares[side].sum(axis=0, dtype=np.float64) for side in SIDES},
        [np.argsort(-scores, kind="stable")[:typical] for scores in typicality],
        {"user": np.argsort(left[:, 0]), "item": np.argsort(right[0])},
    )


def embed(model: Clustering, side: Side, limit: int) -> tuple[Ints, Floats]:
    """The co-embedding in two dimensions: at most `limit` rows, and a point for each.

    The BCC paper reduces memberships by ISOMAP. Here it is the principal components of their
    square roots, which keeps Hellinger distances and costs next to nothing. Well-known ids are
    likelier to be in the sample.
    """
    counts = model.counts[side]
    draws = np.random.default_rng(0).exponential(size=len(counts)) / np.maximum(counts, 1e-9)
    rows = np.sort(np.argsort(draws)[:limit])
    points = np.pad(np.sqrt(model.trained_memberships(side, rows)), ((0, 0), (0, 1)))
    points = points - points.mean(axis=0, dtype=np.float64)
    return rows, points @ np.linalg.eigh(points.T @ points)[1][:, :-3:-1]
