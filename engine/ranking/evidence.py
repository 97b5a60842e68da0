"""Every signal's values for a batch of histories, and the candidates that they propose."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.signals import FEATURES, SIGNALS
from foldin.engine.ranking.signals.interface import Values
from foldin.engine.ranking.signals.trending import are_untouched
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats, Mask

# The one feature that proposes among the items that the user has had.
OWN_HISTORY = "own_history"
# About as many as the features would propose anyway.
SMALL_CATALOGUE = 250
# Below this, a feature says nothing for an item.
LEAST_SCORE = 1e-6


class Evidence:
    def __init__(self, site: Site, histories: Histories) -> None:
        self.site, self.histories = site, histories
        self.values: dict[str, Values] = {}
        for signal in SIGNALS.values():
            self.values |= signal.evidence(site, histories)

    def candidates(self, allowed: Mask, breadth: int = 1) -> Mask:
        """(histories, items): each feature's best among the `allowed`, which has that shape.

        Items that tie with the first one left out are left out too. So the result does not
        depend on the order in which the catalogue is laid out.
        """
        if allowed.shape[1] <= SMALL_CATALOGUE:
            return allowed.copy()
        chosen = np.zeros_like(allowed)
        unseen = (allowed & ~self.histories.seen).astype(np.float32)
        for name, values in self.values.items():
            if (count := breadth * FEATURES[name].proposes) and isinstance(values, np.ndarray):
                scores = values * (allowed if name == OWN_HISTORY else unseen)
                chosen |= scores > _threshold(scores, count)
        return chosen

    def features(self, names: Sequence[str], pairs: Pairs) -> Floats:
        """(names, pairs)"""
        features = np.zeros((len(names), len(pairs.flat)), np.float32)
        for row, name in zip(features, names, strict=True):
            values = self.values.get(name)
            if isinstance(values, np.ndarray):
                contiguous = values.flags.c_contiguous
                row[:] = (
                    values.take(pairs.flat) if contiguous else values[pairs.owners, pairs.items]
                )
            elif values is not None:
                row[:] = values(pairs)
        if (untouched := are_untouched(self.site, self.histories, pairs)).any():
            features[[not FEATURES[name].untouched for name in names]] *= ~untouched
        return features


def _threshold(scores: Floats, count: int) -> Floats:
    """(histories, 1): the score of the best item that is not among the top `count`, at least 0."""
    if count >= scores.shape[1]:
        return np.full((len(scores), 1), LEAST_SCORE, np.float32)
    # Selection is ten times slower among many equal scores, so the zeros are told apart first.
    apart = scores - _tiny_numbers(scores.shape[1])
    apart.partition(-count - 1, axis=1)
    return np.maximum(apart[:, -count - 1, None], LEAST_SCORE)


@lru_cache(maxsize=2)
def _tiny_numbers(size: int) -> Floats:
    """Too small to change any score above LEAST_SCORE by rounding."""
    return np.random.default_rng(0).random(size, np.float32) * np.float32(LEAST_SCORE * 1e-8)
