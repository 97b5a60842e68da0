"""What showings do to one visitor's lists, and what each list keeps for the next training."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues
from foldin.engine.ranking.arrays.tables import are_in, find
from foldin.engine.ranking.scoring import click_model
from foldin.engine.ranking.scoring.click_model import ClickModel
from foldin.engine.ranking.state.passes import Passes
from foldin.engine.ranking.state.responses import Responses
from foldin.engine.ranking.steering.rules import Rules
from foldin.engine.types import Floats, Ints

# A logit is kept within this, where its score may have been rounded to 0 or 1.
LARGEST_LOGIT = 30


@dataclass(frozen=True, kw_only=True)
class Learning:
    model: ClickModel
    responses: Responses
    # (positions,): each one's id in `responses`.
    ids: Ints
    passes: Passes
    # By position, the (1, items) log appeals that this visit's earlier lists were ranked with. They
    # hold for the rest of it, or the visitor's own showing would reorder a reloaded page.
    held_appeals: KeyedValues

    def offsets(self, positions: Ints) -> Floats:
        return self.model.offsets(self._features(positions))

    def record(self, ranked: Ranked, rules: Rules, by_relevance: bool) -> Floats:
        """(items, RECORD_WIDTH), for a list that was made under these rules.

        A list in any other order than relevance has no logits, and teaches only the items' appeals.
        """
        positions = ranked.positions
        record = np.zeros((len(positions), click_model.RECORD_WIDTH))
        record[:, click_model.FEATURES] = (features := self._features(positions)).T
        logits = logit((ranked.scores / rules.factors(positions)).clip(0, 1))
        logits = logits.clip(-LARGEST_LOGIT, LARGEST_LOGIT) - self.model.offsets(features)
        record[:, click_model.LOGIT] = logits if by_relevance else np.nan
        attention = self.model.attention.take(np.arange(len(positions)), mode="clip")
        record[:, click_model.EXPOSURE] = attention * ~are_in(self.held_appeals.keys, positions)
        return record

    def _features(self, positions: Ints) -> Floats:
        """(features, positions)"""
        features = np.empty((len(self.model.weights), len(positions)))
        features[0] = self.responses.log_appeals(self.ids[positions])
        features[1:] = self.passes.sums.at(positions)
        if len(self.held_appeals.keys):
            places, held = find(self.held_appeals.keys, positions)
            features[0, held] = self.held_appeals.values[0, places[held]].astype(np.float16)
        return features
