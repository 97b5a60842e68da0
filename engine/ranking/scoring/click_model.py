"""How a shelf's visitors answer what it shows them.

    P(click) ∝ attention[place] × exp(slope × logit + weights · features)

The logit is the mixer's. The features are the item's log appeal, and the visitor's passes of it.
So a shelf ranks by the logit plus weights · features ÷ slope.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.state.passes import N_PASS_FEATURES
from foldin.engine.types import Floats, Mask

# Attention is learned for so many places. Any later one has that of the last.
PLACES = 24
# What a showing keeps of each item, for training. It is stored, so its order must not change.
# EXPOSURE is the attention that counts towards the item's appeal, which is 0 on a reload.
EXPOSURE, EXPLORED, LOGIT, APPEAL = range(4)
FEATURES = slice(APPEAL, APPEAL + 1 + N_PASS_FEATURES)
RECORD_WIDTH = FEATURES.stop

# Where nobody comes back to an item: the slope, and the weights of the appeal and the passes.
USUAL_SLOPE, USUAL_WEIGHTS = 0.5, np.array([0.7, -0.3, -0.7, -0.1, -0.1])


class ClickedLists(NamedTuple):
    """What the model is fitted to: the first PLACES places of some lists that were clicked."""

    # (lists, PLACES, RECORD_WIDTH), as the showings kept them.
    records: Floats
    # Both (lists, PLACES).
    filled: Mask
    clicked: Mask

    @classmethod
    def blank(cls, count: int = 0) -> ClickedLists:
        records = np.zeros((count, PLACES, RECORD_WIDTH), np.float32)
        return cls(records, np.zeros((count, PLACES), bool), np.zeros((count, PLACES), bool))


@dataclass(frozen=True, kw_only=True)
class ClickModel:
    # (PLACES,), from 1 down.
    attention: Floats
    slope: float
    # (features,)
    weights: Floats
    explored_share: float

    @classmethod
    def usual(cls, repeat_share: float = 0.25) -> ClickModel:
        """For a site with no showings, where this share of the events repeat a user and an item.

        The more that people come back to things, the less a showing says, and the less they browse.
        """
        novelty = (1 - repeat_share) ** 2
        return cls(
            attention=1 / np.log2(np.arange(PLACES) + 2),
            slope=USUAL_SLOPE,
            weights=novelty * USUAL_WEIGHTS,
            explored_share=novelty**2,
        )

    def offsets(self, features: Floats) -> Floats:
        """(items,): what their (features, items) add to the mixer's logits."""
        return np.asarray(self.weights @ features / self.slope)
