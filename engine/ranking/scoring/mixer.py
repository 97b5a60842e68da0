"""Turns the signals' values into one score per item.

    logit = Σ_context share[context] × Σ_feature,knot weight[context, knot, feature] × response

A response is asinh(knot × value / scale). Two knots let training bend each feature's curve. The
contexts let the weights differ with the length of a history and with how lately it grew. Where
there is history enough to show that it helps, one small hidden layer adds what features say only
together.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import expit

from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.ranking.state.histories import Pairs
from foldin.engine.types import Floats

KNOTS = np.array([1, 8], np.float32)
# (short or long history) × (away or active).
CONTEXTS = 4
# A history of this many rows counts as half short and half long.
MIDDLING_LENGTH = 6


@dataclass(frozen=True)
class HiddenLayer:
    # (units, KNOTS, features), (CONTEXTS, units) and (units,).
    inputs: Floats
    biases: Floats
    outputs: Floats

    @classmethod
    def none(cls, n_features: int) -> HiddenLayer:
        shapes = (0, len(KNOTS), n_features), (CONTEXTS, 0), (0,)
        return cls(*(np.zeros(shape, np.float32) for shape in shapes))


@dataclass(frozen=True)
class Mixer:
    features: tuple[str, ...]
    # (features,)
    scales: Floats
    # (CONTEXTS, KNOTS, features)
    weights: Floats
    # (CONTEXTS,): the logit of an item that is as likely to be picked as all the others together.
    offsets: Floats
    hidden: HiddenLayer
    # Multiplies the number of candidates that each feature proposes.
    breadth: ClassVar[int] = 1

    @classmethod
    def of(cls, weights: Mapping[str, float], offset: float = 10.0) -> Mixer:
        """With each feature's weight split between the knots, and alike in every context."""
        scales = np.array([FEATURES[name].scale for name in weights], np.float32)
        halves = np.array(list(weights.values()), np.float32) / len(KNOTS)
        table = np.tile(halves, (CONTEXTS, len(KNOTS), 1))
        offsets = np.full(CONTEXTS, offset, np.float32)
        return cls(tuple(weights), scales, table, offsets, HiddenLayer.none(len(weights)))

    @classmethod
    def default(cls, names: Sequence[str] = tuple(FEATURES)) -> Mixer:
        return cls.of({name: FEATURES[name].default for name in names})

    def with_weights(self, weights: Mapping[str, float]) -> Mixer:
        """With these features added, or their weights replaced."""
        added = Mixer.of(weights)
        kept = [at for at, name in enumerate(self.features) if name not in weights]
        inputs = np.pad(self.hidden.inputs[:, :, kept], ((0, 0), (0, 0), (0, len(weights))))
        return Mixer(
            (*(self.features[at] for at in kept), *added.features),
            np.append(self.scales[kept], added.scales),
            np.concatenate([self.weights[:, :, kept], added.weights], axis=2),
            self.offsets,
            replace(self.hidden, inputs=inputs),
        )

    def logits(self, evidence: Evidence, pairs: Pairs) -> Floats:
        """(pairs,)"""
        shares = context_shares(evidence)[pairs.owners]
        return self.mixed(evidence.names, evidence.table(pairs), shares)

    def mixed(self, names: tuple[str, ...], features: Floats, shares: Floats) -> Floats:
        """(pairs,) logits, from (names, pairs) values and (pairs, CONTEXTS) shares."""
        scales, weights = self._layout(names)
        # BLAS rounds a pair by its place among the others. In float32 that would part equal items.
        inputs = np.empty((weights.shape[1], len(shares)))
        inputs[:-CONTEXTS] = responses(features, scales).reshape(
            len(inputs) - CONTEXTS, len(shares)
        )
        inputs[-CONTEXTS:] = shares.T
        sums = weights @ inputs
        linear = (sums[:CONTEXTS] * inputs[-CONTEXTS:]).sum(axis=0) - sums[CONTEXTS]
        logits: Floats = linear + self.hidden.outputs @ np.maximum(sums[CONTEXTS + 1 :], 0)
        return logits.astype(np.float32).astype(np.float64)

    def _layout(self, names: tuple[str, ...]) -> tuple[Floats, Floats]:
        """The scales of these features, and one matrix for all the sums of `mixed`.

        Its rows are the contexts, the offset and the hidden units. Its columns are the
        (KNOTS, names) responses, and then the contexts' shares.
        """
        if (layout := self._layouts.get(names)) is None:
            # A feature that it has no weight for takes the zeros after the last.
            chosen = [self.features.index(it) if it in self.features else -1 for it in names]
            rows = np.concatenate([self.weights, 0 * self.weights[:1], self.hidden.inputs])
            by_response = np.pad(rows, [(0, 0), (0, 0), (0, 1)])[:, :, chosen].reshape(
                len(rows), -1
            )
            by_share = np.vstack(
                [np.zeros((CONTEXTS, CONTEXTS)), self.offsets, self.hidden.biases.T]
            )
            scales = np.append(self.scales, np.float32(1))[chosen]
            layout = self._layouts[names] = scales, np.hstack([by_response, by_share])
        return layout

    @cached_property
    def _layouts(self) -> dict[tuple[str, ...], tuple[Floats, Floats]]:
        """Which features have something to say varies in a few hundred ways at most."""
        return {}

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
    # Dislikes alone say little of what a user wants, so they do not make a history long.
    lengths = np.bincount(histories.rows.users[histories.grades > 0], minlength=histories.count)
    long, active = lengths**2 / (lengths**2 + MIDDLING_LENGTH**2), np.zeros(histories.count)
    if histories.ordered and histories.rows.size:
        away = np.maximum(histories.now - histories.rows.times[histories.starts[1:] - 1], 0)
        active = np.fmax((lengths > 0) / (1 + away / evidence.site.learned.usual_gap), 0)
    by_length, by_gap = np.array([[1 - long, long], [1 - active, active]], np.float32)
    return np.asarray((by_length[:, None] * by_gap).reshape(CONTEXTS, -1).T)
