"""The learned prior of one side: a regression on who rated what, and a full covariance about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.numerics.spectral import truncated_svd
from foldin.engine.types import SIDES, Floats, Mask, Side, opposite

# Before the data speak, the patterns are expected to explain this much for each part left over.
EXPLAINED = 0.5
# The covariance is shrunk towards a sphere that counts as a share of the ids, up to a limit.
SPHERE_SHARE, SPHERE_LIMIT = 0.2, 200
# A row is scaled by its count to the minus these powers: its own, and each counterpart's.
OWN_POWER, OTHER_POWER = 0.4, 0.15
SMALLEST_VARIANCE = 1e-4


class Population(NamedTuple):
    """A side's posteriors in brief. Moments are of (factors, bias, 1)."""

    means: Floats
    # Summed over established ids, and summed over all ids with their rating counts as weights.
    moments: Floats
    weighted_moments: Floats


@dataclass(frozen=True)
class SidePrior:
    # (ids, features), zero for a newcomer.
    features: Floats
    newcomers: Mask
    # The posterior covariance of the slopes, in units of `covariance`.
    doubt: Floats
    slopes: Floats
    covariance: Floats
    newcomer_mean: Floats
    newcomer_covariance: Floats

    @classmethod
    def initial(cls, features: Floats, newcomers: Mask, variances: Floats) -> SidePrior:
        count = features.shape[1]
        ridge = np.full(count, max(count - 2, 1) / EXPLAINED)
        ridge[:2] = 1, 10
        wide = features.astype(np.float64)
        doubt = np.linalg.inv(wide.T @ wide + np.diag(ridge))
        slopes, covariance = np.zeros((count, len(variances))), np.diag(variances)
        return cls(features, newcomers, doubt, slopes, covariance, 0 * variances, covariance)

    @property
    def means(self) -> Floats:
        means = self.features @ self.slopes.astype(np.float32)
        means[self.newcomers] = self.newcomer_mean
        return means

    @property
    def precisions(self) -> Floats:
        """Of an established id, then of a newcomer."""
        return np.linalg.inv(np.array([self.covariance, self.newcomer_covariance]))

    def refitted(self, population: Population) -> SidePrior:
        """The M-step: ridge regression, and the shrunk scatter of what it leaves."""
        cross = (self.features.T @ population.means).astype(np.float64)
        slopes = self.doubt @ cross
        scatter, count = population.moments[:-1, :-1] - cross.T @ slopes, population.moments[-1, -1]
        # Factors shrink towards their common variance. The bias has a scale of its own.
        variances = self.covariance.diagonal().copy()
        variances[:-1] = variances[:-1].mean()
        weight = min(1 + SPHERE_SHARE * count, SPHERE_LIMIT)
        covariance = (scatter + weight * np.diag(variances)) / (count + weight)
        weighted = population.weighted_moments / population.weighted_moments[-1, -1]
        mean = weighted[-1, :-1]
        return replace(
            self,
            slopes=slopes,
            covariance=positive_definite(covariance),
            newcomer_mean=mean,
            newcomer_covariance=positive_definite(weighted[:-1, :-1] - np.outer(mean, mean)),
        )

    def resumed(self, population: Population, covariance: Floats) -> SidePrior:
        """For a warm start: new slopes, since the features are new, but the old covariance."""
        return replace(self.refitted(population), covariance=covariance)

    def bound(self, population: Population) -> float:
        """The side's part of the bound, bar the posteriors' determinants. Newcomers are omitted."""
        cross = (self.features.T @ population.means).astype(np.float64)
        scatter = population.moments[:-1, :-1] - cross.T @ self.slopes
        established = population.moments[-1, -1]
        log_determinants = np.linalg.slogdet(self.precisions)[1]
        fit = established * len(scatter) - np.vdot(self.precisions[0], scatter)
        return float(fit + log_determinants @ [established, self.newcomers.sum()]) / 2


def positive_definite(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    repaired: Floats = (vectors * np.maximum(values, SMALLEST_VARIANCE)) @ vectors.T
    return repaired


def who_rated_what(data: Dataset, directions: int, seed: int) -> dict[Side, Floats]:
    """Per id: a constant, its log count, and its 0/1 row projected on the leading directions."""
    counts = {side: np.maximum(data.counts[side], 1).astype(np.float32) for side in SIDES}
    features = {}
    for side in SIDES:
        known = ~data.newcomers[side]
        columns = [np.log(counts[side])[:, None]]
        if directions:
            other = opposite(side)
            scales = {side: counts[side] ** -OWN_POWER, other: counts[other] ** -OTHER_POWER}
            vectors, values = truncated_svd(data.shards, scales, directions, seed, weighted=False)
            columns.append(vectors[side] * (values / values[0]).astype(np.float32))
        table = np.hstack([np.ones_like(columns[0]), *columns])
        table[:, 1:] -= known.astype(np.float32) @ table[:, 1:] / max(known.sum(), 1)
        table[~known] = 0
        if directions:
            table[:, 2:] /= np.sqrt(np.mean(table[:, 2:] ** 2)) + 1e-6
        features[side] = table
    return features
