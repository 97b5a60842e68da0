"""First memberships, by spectral clustering. From a random start EM needs many more sweeps."""

import numpy as np
from scipy.cluster.vq import kmeans
from scipy.special import softmax

from foldin.engine.data.shards import Shards
from foldin.engine.models.clustering.start import SHARPNESS, above_noise
from foldin.engine.numerics.spectral import truncated_svd
from foldin.engine.types import SIDES, Floats, Ints, Side

# One more than the default number of item clusters, since the first direction is only activity.
DIRECTIONS = 16
# K-means sees this many ids, which is over 30 per cluster at the most clusters allowed.
SAMPLE = 2000
RESTARTS = 5


def first_memberships(
    picks: Shards, counts: dict[Side, Ints], clusters: dict[Side, int], seed: int
) -> dict[Side, Floats]:
    """(ids, clusters) per side."""
    # Adding the mean count keeps ids with a pick or two from dominating the singular vectors.
    scales: dict[Side, Floats] = {s: (counts[s] + counts[s].mean()) ** -0.5 for s in SIDES}
    vectors, values = truncated_svd(picks, scales, DIRECTIONS, seed, weighted=False)
    strengths, rng = above_noise(values).astype(np.float32), np.random.default_rng(seed)
    return {
        side: _by_direction(vectors[side] * strengths, counts[side], clusters[side], rng)
        for side in SIDES
    }


def _by_direction(points: Floats, counts: Ints, clusters: int, rng: np.random.Generator) -> Floats:
    """Soft assignments to the k-means centres of the points' directions."""
    points = points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-30)
    sample = points[rng.choice(len(points), SAMPLE, p=counts / counts.sum())]
    found = kmeans(sample, clusters, iter=RESTARTS, thresh=1e-3, seed=rng)[0]
    # K-means drops the clusters that end up empty. They start at the origin, close to nobody.
    centers = np.zeros((clusters, points.shape[1]), np.float32)
    centers[: len(found)] = found / (np.linalg.norm(found, axis=1, keepdims=True) + 1e-30)
    shares: Floats = softmax(SHARPNESS * points @ centers.T, axis=1)
    return shares
