"""Turns the signals' values into one score per item.

    logit = Σ_context share[context] × Σ_feature,knot weight[context, knot, feature] × response

A response is asinh(knot × value / scale). Two knots let training bend each feature's curve. The
contexts let the weights differ with the length of a history and with how lately it grew. Where
there is history enough to show that it helps, one small hidden layer adds what features say only
together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats

KNOTS = np.array([1, 8], np.float32)
# (short or long history) × (away or active); or with a cart, × (one item in it, or many).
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

    def units(self, responses: Floats, shares: Floats) -> Floats:
        """(..., units): their activations. The arguments are those of `Mixer.forward`."""
        return np.maximum(_products(responses, self.inputs) + shares @ self.biases, 0)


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

    @classmethod
    def of(cls, weights: Mapping[str, float], offset: float = 10.0) -> Mixer:
        """With each feature's weight split between the knots, and alike in every context."""
        scales = np.array([FEATURES[name].scale for name in weights], np.float32)
        halves = np.array(list(weights.values()), np.float32) / len(KNOTS)
        table = np.tile(halves, (CONTEXTS, len(KNOTS), 1))
        offsets = np.full(CONTEXTS, offset, np.float32)
        return cls(tuple(weights), scales, table, offsets, HiddenLayer.none(len(weights)))

    @classmethod
    def default(cls, names: Sequence[str]) -> Mixer:
        return cls.of({name: FEATURES[name].default for name in names})

    def with_weights(self, weights: Mapping[str, float]) -> Mixer:
        """With these features added, or their weights replaced."""
        added = Mixer.of(weights)
        kept = self.over(tuple(name for name in self.features if name not in weights))
        inputs = np.pad(kept.hidden.inputs, ((0, 0), (0, 0), (0, len(weights))))
        return Mixer(
            features=(*kept.features, *added.features),
            scales=np.append(kept.scales, added.scales),
            weights=np.concatenate([kept.weights, added.weights], axis=2),
            offsets=self.offsets,
            hidden=replace(self.hidden, inputs=inputs),
        )

    def over(self, names: tuple[str, ...]) -> Mixer:
        """For just these features, in this order. Any that it lacks gets no weight."""
        if (mixer := self._by_names.get(names)) is None:
            # -1 takes the zeros that are appended.
            chosen = [self.features.index(it) if it in self.features else -1 for it in names]
            weights, inputs = (
                np.pad(table, [(0, 0), (0, 0), (0, 1)]).take(np.array(chosen, int), axis=2)
                for table in (self.weights, self.hidden.inputs)
            )
            scales = np.append(self.scales, np.float32(1))[chosen]
            hidden = replace(self.hidden, inputs=inputs)
            mixer = self._by_names[names] = Mixer(names, scales, weights, self.offsets, hidden)
        return mixer

    def responses(self, values: Floats) -> Floats:
        """(..., KNOTS × features), from the (features, ...) values of its features."""
        size = math.prod(values.shape[1:])
        scaled = values.reshape(len(values), size) * (KNOTS[:, None] / self.scales)[:, :, None]
        table = np.arcsinh(scaled, out=scaled).reshape(len(KNOTS) * len(values), size)
        return np.asarray(table.T.reshape(*values.shape[1:], len(table)))

    def forward(self, responses: Floats, shares: Floats) -> Floats:
        """(...) logits, from `responses` and the (..., CONTEXTS) shares, which may broadcast."""
        logits: Floats = np.vecdot(_products(responses, self.weights) - self.offsets, shares)
        if len(self.hidden.outputs):
            logits += self.hidden.units(responses, shares) @ self.hidden.outputs
        return logits

    def mixed(self, names: tuple[str, ...], values: Floats, shares: Floats) -> Floats:
        """The logits of a list, from the (names, ...) values of some features."""
        mixer = self.over(names)
        # BLAS rounds a pair by its place among the others. In float32 that would part equal items.
        logits = mixer.forward(mixer.responses(values).astype(np.float64), shares)
        return logits.astype(np.float32).astype(np.float64)

    def logits(self, evidence: Evidence, pairs: Pairs) -> Floats:
        """(pairs,)"""
        shares = context_shares(evidence.histories)[pairs.owners]
        return self.mixed(evidence.names, evidence.table(pairs), shares)

    @cached_property
    def feature_set(self) -> frozenset[str]:
        return frozenset(self.features)

    @cached_property
    def _by_names(self) -> dict[tuple[str, ...], Mixer]:
        """Which features have something to say varies in a few hundred ways at most."""
        return {}


def _products(responses: Floats, weights: Floats) -> Floats:
    """(..., rows), with (rows, KNOTS, features) weights, as one matrix product."""
    *shape, width = responses.shape
    products = responses.reshape(math.prod(shape), width) @ weights.reshape(len(weights), width).T
    return products.reshape(*shape, len(weights))


def context_shares(histories: Histories) -> Floats:
    """(histories, CONTEXTS). Each row sums to 1."""
    # Dislikes alone say little of what a user wants, so they do not make a history long.
    lengths = np.bincount(histories.rows.users[histories.grades > 0], minlength=histories.count)
    lengths -= histories.cart_sizes
    long, active = lengths**2 / (lengths**2 + MIDDLING_LENGTH**2), np.zeros(histories.count)
    if histories.in_cart.any():
        active = 1 - 1 / histories.cart_sizes.clip(1)
    elif histories.ordered and histories.rows.size:
        away = np.maximum(histories.now - histories.rows.times[histories.starts[1:] - 1], 0)
        active = np.fmax((lengths > 0) / (1 + away / histories.site.learned.usual_gap), 0)
    by_length, by_gap = np.array([[1 - long, long], [1 - active, active]], np.float32)
    return np.asarray((by_length[:, None] * by_gap).reshape(CONTEXTS, -1).T)
