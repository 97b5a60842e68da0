"""How often each item is clicked, beside what its places in the lists would suggest.

An item's clicks are Poisson, about its expected clicks times its appeal, and appeals have a Gamma
prior with mean 1. The prior's strength is matched to how much the site's items differ.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foldin.engine.types import Floats, Ints

SHOWINGS, EXPECTED, CLICKS = range(3)
# The variance of the items' appeals, until a site has many expected clicks to tell it by.
USUAL_VARIANCE, USUAL_WEIGHT = 0.25, 200
LEAST_VARIANCE, MOST_VARIANCE = 0.05, 1.0
# The expected clicks are scaled to the real ones, as if each had so many more.
SCALE_WEIGHT = 20


@dataclass(frozen=True)
class Responses:
    # (3, ids). The last column stays zero, and serves every later id.
    counts: Floats = field(default_factory=lambda: np.zeros((3, 1), np.float32))

    def with_counts(self, ids: Ints, counts: Floats) -> Responses:
        """With these ids' (3, ids) counts replaced."""
        room = max(int(ids.max()) + 2 - self.counts.shape[1], 0)
        table = np.pad(self.counts, [(0, 0), (0, room)])
        table[:, ids] = counts
        return Responses(table)

    def showings(self, ids: Ints) -> Floats:
        return np.asarray(self.counts[SHOWINGS].take(ids, mode="clip"))

    def evidence(self, ids: Ints) -> tuple[Floats, Floats]:
        """Their clicks, and their expected clicks."""
        counts = self.counts.take(ids, axis=1, mode="clip")
        return counts[CLICKS], counts[EXPECTED] * self._scale

    def log_appeals(self, ids: Ints) -> Floats:
        """The log of each posterior mean: 0 for an item that is clicked as expected."""
        return self._log_appeals.take(ids, mode="clip")

    @cached_property
    def _log_appeals(self) -> Floats:
        clicks, expected = self.counts[CLICKS], self.counts[EXPECTED] * self._scale
        logs = np.log((clicks + self._strength) / (expected + self._strength))
        # Rounded as a showing stores them, so that one read back is the very same.
        return np.asarray(logs.astype(np.float16).astype(np.float32))

    @cached_property
    def _scale(self) -> float:
        _, expected, clicks = self.counts.sum(axis=1, dtype=float) + SCALE_WEIGHT
        return float(clicks / expected)

    @cached_property
    def _strength(self) -> float:
        """By moments: E (clicks − expected)² − clicks = variance × expected²."""
        clicks, expected = self.counts[CLICKS], self.counts[EXPECTED] * self._scale
        # So that a few much-shown items do not decide it.
        weights = 1 / (1 + USUAL_VARIANCE * expected) ** 2
        excess, squares = weights @ ((clicks - expected) ** 2 - clicks), weights @ expected**2
        variance = (excess + USUAL_WEIGHT * USUAL_VARIANCE) / (squares + USUAL_WEIGHT)
        return float(1 / np.clip(variance, LEAST_VARIANCE, MOST_VARIANCE))
