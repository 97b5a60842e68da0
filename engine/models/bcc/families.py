"""The distributions that a co-cluster can have.

Each is an exponential family: log p(x) = Σ_t statistic_t(x) η_t, plus a term that is the same in
every block. Natural parameters η, and the sums of the statistics, are (t, k₁, k₂). Scores are
ratings in standard units.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, pdtrc

from foldin.engine.types import Floats, Ints

# In standard units. Without a floor a block collapses onto one value of a discrete scale.
SMALLEST_VARIANCE = 0.01


@dataclass(frozen=True)
class BlockFamily(ABC):
    center: float
    spread: float
    # The values that have a probability each, in rating units. A Gaussian has none.
    values: Floats

    @abstractmethod
    def statistics(self, scores: Floats) -> Iterator[Floats]:
        """Each sufficient statistic of each score."""

    @abstractmethod
    def prior_sums(self, weight: float) -> Floats:
        """(t,): what a conjugate prior of this weight adds to every block's sums."""

    @abstractmethod
    def maximise(self, sums: Floats) -> Floats:
        """The natural parameters that maximise Σ sums × η."""

    @abstractmethod
    def moments(self, natural: Floats) -> tuple[Floats, Floats]:
        """Each block's mean and variance, in standard units."""

    def chances(self, natural: Floats) -> Floats | None:
        """(values, k₁, k₂), for a discrete family."""
        return None


class Gaussian(BlockFamily):
    def statistics(self, scores: Floats) -> Iterator[Floats]:
        return iter((np.ones_like(scores), scores, scores * scores))

    def prior_sums(self, weight: float) -> Floats:
        return np.array([weight, 0.0, weight])

    def maximise(self, sums: Floats) -> Floats:
        means = sums[1] / sums[0]
        return gaussian_natural(means, np.maximum(sums[2] / sums[0] - means**2, SMALLEST_VARIANCE))

    def moments(self, natural: Floats) -> tuple[Floats, Floats]:
        variances = -0.5 / natural[2]
        return natural[1] * variances, variances


class Categorical(BlockFamily):
    """With two values, this is the Bernoulli family."""

    def codes(self, scores: Floats) -> Ints:
        """The index of the nearest value."""
        return np.searchsorted((self._scores[1:] + self._scores[:-1]) / 2, scores)

    @property
    def _scores(self) -> Floats:
        return (self.values - self.center) / self.spread

    def statistics(self, scores: Floats) -> Iterator[Floats]:
        codes = self.codes(scores)
        return ((codes == code).astype(np.float64) for code in range(len(self.values)))

    def prior_sums(self, weight: float) -> Floats:
        return np.full(len(self.values), weight)

    def maximise(self, sums: Floats) -> Floats:
        logs: Floats = np.log(sums / sums.sum(axis=0))
        return logs

    def moments(self, natural: Floats) -> tuple[Floats, Floats]:
        chances = np.exp(natural)
        means = np.tensordot(self._scores, chances, 1)
        squares = np.tensordot(self._scores**2, chances, 1)
        return means, np.maximum(squares - means**2, 1e-6)

    def chances(self, natural: Floats) -> Floats:
        return np.exp(natural)


class Poisson(BlockFamily):
    """Counted from the first value, which is 1 where a zero is never recorded."""

    # Past this many values a reply would be mostly probabilities.
    MOST_LISTED = 256

    def statistics(self, scores: Floats) -> Iterator[Floats]:
        counts = np.maximum(scores * self.spread + self.center - self.values[0], 0)
        return iter((np.ones_like(counts), counts))

    def prior_sums(self, weight: float) -> Floats:
        return np.array([weight, weight * max(self.center - self.values[0], 1e-3)])

    def maximise(self, sums: Floats) -> Floats:
        rates = sums[1] / sums[0]
        return np.array([-rates, np.log(rates)])

    def moments(self, natural: Floats) -> tuple[Floats, Floats]:
        rates = -natural[0]
        return (self.values[0] + rates - self.center) / self.spread, rates / self.spread**2

    def chances(self, natural: Floats) -> Floats | None:
        """The last value takes the chance of all that lie above it too."""
        if len(self.values) > self.MOST_LISTED:
            return None
        counts = np.arange(len(self.values))[:, None, None]
        chances: Floats = np.exp(natural[0] + counts * natural[1] - gammaln(counts + 1))
        chances[-1] += pdtrc(len(self.values) - 1, -natural[0])
        return chances


BLOCK_FAMILIES: dict[str, type[BlockFamily]] = {
    "gaussian": Gaussian,
    "bernoulli": Categorical,
    "poisson": Poisson,
    "categorical": Categorical,
}


def gaussian_natural(means: Floats, variances: Floats) -> Floats:
    """The coefficients of 1, x and x² in a Gaussian's log density."""
    constant = -0.5 * (means**2 / variances + np.log(2 * np.pi * variances))
    return np.array([constant, means / variances, -0.5 / variances])
