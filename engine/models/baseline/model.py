"""Shrunk biases: x = mean + user bias + item bias + noise, with Gaussian priors on the biases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foldin.engine.models.interface import Model
from foldin.engine.types import SIDES, Floats, Side


@dataclass(frozen=True)
class Biases(Model):
    """A state is the posterior (mean, variance) of a bias."""

    mean: float
    noise: float
    # (side, 2): the (mean, variance) of the prior in training, and of a newcomer's.
    trained_priors: Floats
    newcomer_priors: Floats

    @classmethod
    def typical(cls) -> Biases:
        """Before any training: each side explains a seventh of the variance."""
        priors = np.array([[0, 1 / 7], [0, 1 / 7]])
        return cls(0.0, 5 / 7, priors, priors)

    def prior(self, side: Side) -> Floats:
        return np.asarray(self.newcomer_priors[SIDES.index(side)], dtype=np.float32)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        residuals = values - self.mean - others[:, 0]
        if own is None:
            # The variance of a counterpart's bias adds to the noise of its rating.
            weights = 1 / (self.noise + others[:, 1])
            mean, variance = self.newcomer_priors[SIDES.index(side)].tolist()
            evidence, total = float(weights.sum()), float(weights @ residuals)
        else:
            mean, variance = self.trained_priors[SIDES.index(side)].tolist()
            evidence, total = len(values) / self.noise, float(residuals.sum()) / self.noise
        precision = 1 / variance + evidence
        return np.array([(mean / variance + total) / precision, 1 / precision])

    def predict(self, users: Floats, items: Floats) -> tuple[Floats, Floats]:
        both = users + items
        return self.mean + both[..., 0], self.noise + both[..., 1]
