"""The range of the ratings, and the standard units in which every model works."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foldin.engine.types import Floats

# Ratings with more distinct values count as continuous. A discrete model's cost grows with them.
MOST_LEVELS = 64


@dataclass(frozen=True)
class Scale:
    """`center` and `spread` are the ratings' mean and deviation. Predictions stay in the range."""

    low: float
    high: float
    center: float
    spread: float
    # The distinct values, if there are at most MOST_LEVELS of them.
    levels: tuple[float, ...] = ()

    def standardise(self, values: Floats) -> Floats:
        """Values in standard units, first clipped to within one scale's length of the scale."""
        reach = max(self.high - self.low, self.spread)
        tamed = np.minimum(np.maximum(values, self.low - reach), self.high + reach)
        return (tamed - self.center) / self.spread

    def restore(self, scores: Floats) -> Floats:
        return np.asarray(scores, dtype=np.float64) * self.spread + self.center

    @cached_property
    def liked(self) -> float:
        """The value above which a rating counts as liked: 3.5 on 1 to 5, 0.5 on 0 to 1.

        It lies five eighths up the scale, between two levels where there are levels. Counts
        crowd at the bottom of their range, so it is never far above their mean.
        """
        mark = min(self.low + 0.625 * (self.high - self.low), self.center + 0.5 * self.spread)
        below = [level for level in self.levels if level < mark]
        above = [level for level in self.levels if level >= mark]
        return (below[-1] + above[0]) / 2 if below and above else mark


def spread_of(variance: float, center: float) -> float:
    """A usable unit of spread, also where all ratings are equal."""
    deviation = float(np.sqrt(max(variance, 0.0)))
    return deviation if deviation > 1e-12 * max(abs(center), 1e-30) else 1.0
