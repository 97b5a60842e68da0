"""Turns the signals' values into one score per item: a linear model, so that it explains itself.

    logit = Σ_context share[context] × Σ_feature,knot weight[context, knot, feature] × response

A response is asinh(knot × value / scale). Two knots let training bend each feature's curve. The
contexts let the weights differ with the length of a history and with how lately it grew.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from foldin.engine.ranking.evidence import Evidence
from foldin.engine.ranking.histories import Pairs
from foldin.engine.ranking.signals import FEATURES
from foldin.engine.types import Floats

KNOTS = np.array([1, 8], np.float32)
# (short or long history) × (away or active).
CONTEXTS = 4
# A history of this many rows counts as half short and half long.
MIDDLING_LENGTH = 10


@dataclass(frozen=True)
class Mixer:
    features: tuple[str, ...]
    # (features,)
    scales: Floats
    # (CONTEXTS, KNOTS, features)
    weights: Floats
    # (CONTEXTS,): the logit of an item that is as likely to be picked as all the others together.
    offsets: Floats
    # Multiplies the number of candidates that each feature proposes.
    breadth: ClassVar[int] = 1

    @classmethod
    def of(cls, weights: Mapping[str, float], offset: float = 10.0) -> Mixer:
        """With each feature's weight split between the knots, and alike in every context."""
        scales = np.array([FEATURES[name].scale for name in weights], np.float32)
        halves = np.array(list(weights.values()), np.float32) / len(KNOTS)
        table = np.tile(halves, (CONTEXTS, len(KNOTS), 1))
        return cls(tuple(weights), scales, table, np.full(CONTEXTS, offset, np.float32))

    @classmethod
    def default(cls, names: Sequence[str] = tuple(FEATURES)) -> Mixer:
        return cls.of({name: FEATURES[name].default for name in names})

    def with_weights(self, weights: Mapping[str, float]) -> Mixer:
        """With these features added, or their weights replaced."""
        added = Mixer.of(weights)
        kept = [at for at, name in enumerate(self.features) if name not in weights]
        return Mixer(
            (*(self.features[at] for at in kept), *added.features),
            np.append(self.scales[kept], added.scales),
            np.concatenate([self.weights[:, :, kept], added.weights], axis=2),
            self.offsets,
        )

    def logits(self, evidence: Evidence, pairs: Pairs) -> Floats:
        """(pairs,), for the one history of a request."""
        shares = context_shares(evidence)[0]
        weights = np.tensordot(shares, self.weights, 1)
        used = [at for at, name in enumerate(self.features) if name in evidence.values]
        used = [at for at in used if weights[:, at].any()]
        features = evidence.features([self.features[at] for at in used], pairs)
        # Summed row by row: a BLAS product would round an item by its place among the pairs.
        terms = responses(features, self.scales[used]) * weights[:, used, None].astype(np.float32)
        logits: Floats = terms.sum(axis=(0, 1), dtype=np.float64) - shares @ self.offsets
        return logits

    def scores(self, logits: Floats) -> Floats:
        """Between 0 and 1: roughly the chance that the item is the user's next."""
        return np.asarray(expit(logits))


def responses(features: Floats, scales: Floats) -> Floats:
    """(KNOTS, features, pairs), from (features, pairs) values."""
    scaled: Floats = features * (KNOTS[:, None] / scales)[:, :, None]
    return np.arcsinh(scaled, out=scaled)


def context_shares(evidence: Evidence) -> Floats:
    """(histories, CONTEXTS). Each row sums to 1."""
    histories = evidence.histories
    lengths = np.diff(histories.starts)
    long, active = lengths / (lengths + MIDDLING_LENGTH), np.zeros(histories.count)
    if histories.ordered:
        latest = np.append(histories.rows.times, np.nan)[histories.starts[1:] - 1]
        away = np.where(lengths > 0, (histories.now - latest).clip(0), np.nan)
        active = np.nan_to_num(1 / (1 + away / evidence.site.learned.usual_gap))
    shares = [
        by_length * by_gap for by_length in (1 - long, long) for by_gap in (1 - active, active)
    ]
    return np.array(shares, np.float32).T
