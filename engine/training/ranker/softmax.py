"""Fits a mixer's weights: a softmax over each case's candidates, by Newton's method.

This is the conditional logit model (McFadden, 1974), with a Gaussian prior about the default
weights and a bound on each weight's sign. The loss is convex, so there is one answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import logsumexp

from foldin.engine.ranking.scoring.mixer import CONTEXTS, KNOTS, Mixer
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.types import Floats

# The prior's precisions: for a weight's mean over the contexts, and for each context about it.
ABOUT_DEFAULT, ABOUT_MEAN = 10.0, 30.0
# About the chance of the tenth item of a list.
CONTENDING_CHANCE = 0.01
MOST_STEPS = 15
# A step that gains less than this much log-likelihood per case is the last.
TOLERANCE = 3e-4
# The curvature is taken from about this many cases. It sets only the speed, not the answer.
CURVATURE_CASES = 2500
CHUNK = 500


@dataclass(frozen=True)
class Design:
    # (cases, slots, KNOTS × features)
    responses: Floats
    # (cases, slots): the log of how many candidates a slot stands for, or -inf.
    offsets: Floats
    # (cases, slots): the case's weight, shared out among its answers.
    answers: Floats
    # (cases, CONTEXTS)
    shares: Floats

    def mixed(self, mixer: Mixer) -> Floats:
        """(cases, slots): a mixer's logits."""
        return mixer.forward(self.responses, self.shares[:, None])

    def loss(self, logits: Floats) -> tuple[float, Floats]:
        """The negative log-likelihood, and each slot's chance."""
        shifted = logits + self.offsets
        top = shifted.max(axis=1, keepdims=True)
        chances = np.exp(np.maximum(shifted - top, -60))
        totals = chances.sum(axis=1, keepdims=True)
        loss = (self.answers * (top + np.log(totals) - logits)).sum(dtype=np.float64)
        return float(loss), chances / totals

    def focused(self, mixer: Mixer) -> Design:
        """With each case's weight moved towards its answers that could make a top ten."""
        chances, totals = self.loss(self.mixed(mixer))[1], self.answers.sum(axis=1, keepdims=True)
        answers = self.answers * chances / (chances + CONTENDING_CHANCE)
        return replace(
            self, answers=answers * totals / (answers.sum(axis=1, keepdims=True) + 1e-35)
        )

    def gradient(self, chances: Floats) -> Floats:
        misses = chances * self.answers.sum(axis=1, keepdims=True) - self.answers
        return np.ravel(self.shares.T @ (misses[:, None] @ self.responses)[:, 0])

    def curvature(self, chances: Floats) -> Floats:
        """Σ over cases of (shares sharesᵀ) ⊗ the covariance of the responses."""
        totals, width = self.answers.sum(axis=1), self.responses.shape[2]
        used = np.flatnonzero(totals)
        used = used[:: -(-len(used) // CURVATURE_CASES)]
        blocks = np.zeros((CONTEXTS**2, width**2))
        for start in range(0, len(used), CHUNK):
            part = used[start : start + CHUNK]
            centred, own, shares = self.responses[part], chances[part], self.shares[part]
            centred -= own[:, None] @ centred
            centred *= np.sqrt(own)[:, :, None]
            covariances = centred.transpose(0, 2, 1).copy() @ centred
            pairs = (shares[:, :, None] * shares[:, None]).reshape(len(part), -1)
            blocks += (pairs.T * totals[part]) @ covariances.reshape(len(part), -1)
        blocks = blocks.reshape(CONTEXTS, CONTEXTS, width, width).transpose(0, 2, 1, 3)
        return blocks.reshape(CONTEXTS * width, -1) * float(totals.sum() / totals[used].sum())


def fit_mixer(design: Design, prior: Mixer, start: Mixer | None = None) -> Mixer:
    """`prior` names the design's features, in order, and holds their default weights."""
    if not design.answers.any():
        return prior
    centre, weights = prior.weights.ravel(), (start or prior).weights.ravel().astype(np.float64)
    signs = np.tile([FEATURES[name].sign for name in prior.features], CONTEXTS * len(KNOTS))
    floors = np.tile([FEATURES[name].least for name in prior.features], CONTEXTS * len(KNOTS))
    floors = signs * floors / len(KNOTS)
    mean = np.full((CONTEXTS, CONTEXTS), 1 / CONTEXTS)
    between = ABOUT_DEFAULT * mean / CONTEXTS + ABOUT_MEAN * (np.eye(CONTEXTS) - mean)
    precision = np.kron(between, np.eye(len(centre) // CONTEXTS))

    def with_weights(weights: Floats) -> Mixer:
        table = weights.reshape(prior.weights.shape).astype(np.float32)
        return replace(prior, weights=table, offsets=0 * prior.offsets)

    def objective(weights: Floats) -> tuple[float, Floats]:
        loss, chances = design.loss(design.mixed(with_weights(weights)))
        return loss + float((weights - centre) @ precision @ (weights - centre)) / 2, chances

    value, chances = objective(weights)
    for _ in range(MOST_STEPS):
        slope = design.gradient(chances) + precision @ (weights - centre)
        curvature = design.curvature(chances) + precision
        above = weights - floors
        step = bounded_minimum(curvature, curvature @ above - slope, signs) - above
        for length in (1, 0.5, 0.2, 0.05, 0.01, 0):
            if (tried := objective(weights + length * step))[0] <= value:
                break
        gain, weights, (value, chances) = value - tried[0], weights + length * step, tried
        if gain < TOLERANCE * design.answers.sum():
            break
    return with_weights(weights)


def bounded_minimum(curvature: Floats, linear: Floats, signs: Floats) -> Floats:
    """The x that minimises xᵀCx / 2 − bᵀx, with each sign × x at least 0."""
    # Solving out the free coordinates leaves a non-negative least-squares problem in the rest.
    order = np.argsort(signs != 0, kind="stable")
    free, flips = np.count_nonzero(signs == 0), np.where(signs[order] < 0, -1, 1)
    root = cholesky(curvature[np.ix_(order, order)] * np.outer(flips, flips))
    target = solve_triangular(root, linear[order] * flips, trans="T")
    solution = np.zeros(len(order))
    if free < len(order):
        solution[free:] = nnls(root[free:, free:], target[free:], maxiter=50 * len(order))[0]
    left = target[:free] - root[:free, free:] @ solution[free:]
    solution[:free] = solve_triangular(root[:free, :free], left)
    minimum: Floats = (solution * flips)[np.argsort(order)]
    return minimum


def calibrated(mixer: Mixer, design: Design) -> Mixer:
    """With, for each context, the usual log of the softmax's denominator as its offset."""
    if not design.answers.any():
        return mixer
    totals = logsumexp(design.mixed(mixer) + design.offsets, axis=1)
    used = design.answers.any(axis=1)
    shares, mean = design.shares[used].astype(np.float64), totals[used].mean()
    ridged = shares.T @ shares + np.eye(CONTEXTS)
    offsets: Floats = mean + np.linalg.solve(ridged, shares.T @ (totals[used] - mean))
    return replace(mixer, offsets=mixer.offsets + offsets.astype(np.float32))
