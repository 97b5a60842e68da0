"""First memberships for models whose blocks must explain the biases too: k-means on both."""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.ratings import Vocabulary
from foldin.engine.errors import DataError
from foldin.engine.models.baseline.solver import fit_biases, residuals
from foldin.engine.models.clustering.start import taste_points
from foldin.engine.types import SIDES, Floats, Ints, Side

# Rounds of k-means, and its restarts. A few will do, since EM refines the result.
ROUNDS, TRIES = 8, 4
# Stands for an infinite distance, which could not be turned into a probability.
FAR = 1e12
# Every id starts with this share spread over all clusters, so that it can move.
SMOOTHING = 0.02
# The width of a soft assignment, as a share of the mean squared distance to the nearest centre. It
# is below 1 so that most ids start mainly in one cluster.
SOFTNESS = 0.3


class BlockStart:
    """Places each id at a point (bias, leading singular vectors), and clusters the points."""

    def __init__(
        self, data: Dataset, clusters: Mapping[Side, int], seed: int, biased: bool = True
    ) -> None:
        """Without `biased`, only tastes count."""
        self._data, self._clusters = data, clusters
        self._rng = np.random.default_rng(seed)
        baseline, biases = fit_biases(data)
        left = residuals(data, biases["user"][:, 0], baseline.mean + biases["item"][:, 0])
        tastes, strengths = taste_points(left, data.counts, seed)
        self._points = {}
        for side in SIDES:
            size = np.sqrt(np.average((tastes[side] ** 2).sum(axis=1), weights=data.counts[side]))
            scaled = tastes[side] * np.linalg.norm(strengths) / (size + 1e-30)
            self._points[side] = np.column_stack([biased * biases[side][:, 0], scaled])

    def draw(
        self, labels: Mapping[Side, Mapping[str, int]] | None = None, softness: float = SOFTNESS
    ) -> dict[Side, Floats]:
        """A new start at each call. An id with a label starts in that cluster, and shapes it."""
        ids = {"user": self._data.shards.user_ids, "item": self._data.shards.item_ids}
        return {
            side: self._shares(
                side, _known(side, ids[side], labels[side] if labels else {}), softness
            )
            for side in SIDES
        }

    def _shares(self, side: Side, known: Ints, softness: float) -> Floats:
        """(ids, clusters): soft assignments to the best of several runs of k-means."""
        weights, identity = self._data.counts[side] + 1e-9, np.eye(self._clusters[side])
        tries = (self._k_means(side, known) for _ in range(TRIES))
        distances = min(tries, key=lambda distances: float(weights @ distances.min(axis=1)))
        width = softness * np.average(distances.min(axis=1), weights=weights) + 1e-12
        shares = np.where(known[:, None] >= 0, identity[known], softmax(-distances / width, axis=1))
        return (1 - SMOOTHING) * shares + SMOOTHING / len(identity)

    def _k_means(self, side: Side, known: Ints) -> Floats:
        """Each point's squared distances from the centres that k-means finds."""
        points, weights = self._points[side], self._data.counts[side]
        centers = self._first_centers(side, known)
        for _ in range(ROUNDS):
            nearest = np.where(known >= 0, known, _distances(points, centers).argmin(axis=1))
            members = (nearest == np.arange(len(centers))[:, None]) * weights.astype(np.float64)
            sizes = members.sum(axis=1, keepdims=True)
            centers = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centers)
        return _distances(points, centers)

    def _first_centers(self, side: Side, known: Ints) -> Floats:
        """The means of the labelled clusters, and then greedy k-means++ for the others."""
        points, weights = self._points[side], self._data.counts[side]
        centers, gaps = np.zeros((self._clusters[side], points.shape[1])), np.full(len(points), FAR)
        labelled = np.unique(known[known >= 0]).tolist()
        for cluster in [*labelled, *np.setdiff1d(np.arange(len(centers)), labelled)]:
            if cluster in labelled:
                candidates = points[known == cluster].mean(axis=0, keepdims=True)
            else:
                odds = weights * gaps + 1e-12
                candidates = points[self._rng.choice(len(points), TRIES, p=odds / odds.sum())]
            closer = np.minimum(gaps[:, None], _distances(points, candidates))
            best = (weights @ closer).argmin()
            centers[cluster], gaps = candidates[best], closer[:, best]
        return centers


def _distances(points: Floats, centers: Floats) -> Floats:
    """Squared distances, (points, centres)."""
    squares = np.vecdot(points, points)[:, None] + np.vecdot(centers, centers)
    distances: Floats = np.maximum(squares - 2 * points @ centers.T, 0)
    return distances


def _known(side: Side, ids: Vocabulary, labels: Mapping[str, int]) -> Ints:
    """Each row's label, or -1. JSON's keys are text, also where the ids are integers."""
    known = np.full(len(ids), -1)
    rows = {str(id_): row for row, id_ in enumerate(ids.ids.tolist())} if labels else {}
    for id_, cluster in labels.items():
        if id_ not in rows:
            raise DataError(f"{side}_labels names {id_!r}, which has no ratings")
        known[rows[id_]] = cluster
    return known
