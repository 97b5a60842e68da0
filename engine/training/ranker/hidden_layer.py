"""Fits a mixer's hidden layer, by Adam (Kingma and Ba, 2015), with its linear part held fixed."""

from dataclasses import replace

import numpy as np

from foldin.engine.ranking.scoring.mixer import CONTEXTS, KNOTS, HiddenLayer, Mixer
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.training.ranker.softmax import Design
from foldin.engine.types import Floats

# Twice the units and steps took four times as long, and ranked about 1% better.
UNITS, STEPS, BATCH, RATE = 16, 500, 64, 0.01
MOST_LENGTHENING = 3
# The precision of a Gaussian prior on every weight, for standardised responses.
PENALTY = 4.0
# Added to a response's deviation, so that a feature which is nearly always zero stays small.
LEAST_DEVIATION = 0.2


def fit_hidden_layer(design: Design, mixer: Mixer, seed: int) -> Mixer:
    rng, width = np.random.default_rng(seed), design.responses.shape[2]
    asked = np.flatnonzero(design.answers.any(axis=1))
    some = asked[:: -(-len(asked) // 1000)]
    sample = design.responses[some][design.offsets[some] >= 0]
    centre, deviation = sample.mean(axis=0), (sample.std(axis=0) + LEAST_DEVIATION)[:, None]
    # The layer has no signs, so it does not see the features whose direction is a promise: those
    # that say so, those that count against an item, and those that order the untouched ones.
    features = (FEATURES[name] for name in mixer.features)
    promised = [it.promised or it.untouched or it.sign < 0 for it in features]
    deviation[np.tile(promised, len(KNOTS))] = np.inf
    fixed = design.mixed(mixer) + design.offsets
    inputs = rng.standard_normal((width, UNITS), np.float32) / np.float32(np.sqrt(width))
    biases, outputs = np.zeros((CONTEXTS, UNITS), np.float32), np.zeros(UNITS, np.float32)
    adam, decay = _Adam([inputs, biases, outputs]), PENALTY / design.answers.sum()

    def layer() -> HiddenLayer:
        # Standardising the weights costs less than standardising the responses.
        scaled = inputs / deviation
        table = scaled.T.reshape(UNITS, len(KNOTS), -1)
        return HiddenLayer(inputs=table, biases=biases - centre @ scaled, outputs=outputs)

    # Cases with several answers each have more to teach.
    answers_per_case = np.count_nonzero(design.answers) / len(asked)
    steps = round(STEPS * min(answers_per_case**0.5, MOST_LENGTHENING))
    for step in range(steps):
        chosen = rng.choice(asked, BATCH)
        responses, shares = design.responses[chosen], design.shares[chosen]
        raw, units = responses.reshape(-1, width), layer().units(responses, shares[:, None])
        misses = _misses(fixed[chosen] + units @ outputs, design.answers[chosen])
        slopes = (units > 0) * misses[:, :, None] * outputs
        by_case = slopes.sum(axis=1)
        of_inputs = raw.T @ slopes.reshape(-1, UNITS) - np.outer(centre, by_case.sum(axis=0))
        gradients = (
            of_inputs / deviation + decay * inputs,
            shares.T @ by_case + decay * biases,
            misses.ravel() @ units.reshape(-1, UNITS) + decay * outputs,
        )
        adam.step(gradients, RATE * min(1, 1.5 * (1 - step / steps)))
    return replace(mixer, hidden=layer())


def _misses(logits: Floats, answers: Floats) -> Floats:
    """(cases, slots): the gradient of the mean softmax loss in each logit."""
    odds = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -50))
    expected = odds * (answers.sum(axis=1) / odds.sum(axis=1))[:, None]
    misses: Floats = (expected - answers) / answers.sum()
    return misses


class _Adam:
    """Changes the arrays in place."""

    def __init__(self, arrays: list[Floats]) -> None:
        self._arrays, self._steps = arrays, 0
        self._moments = [(np.zeros_like(array), np.zeros_like(array)) for array in arrays]

    def step(self, gradients: tuple[Floats, ...], rate: float) -> None:
        self._steps += 1
        rate *= (1 - 0.99**self._steps) ** 0.5 / (1 - 0.9**self._steps)
        for array, slope, (mean, square) in zip(
            self._arrays, gradients, self._moments, strict=True
        ):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            array -= rate * mean / (np.sqrt(square) + 1e-9)
