"""Estimates one person's score for every item of a large catalogue, in one matrix product.

The matrix of scores, items by users, is nearly of low rank. So each item gets a short vector: the
leading principal components of its scores from some *probe* users, regressed on its stored state.
A person's own vector is then fitted to their exact scores for some *landmark* items, as in the
Nyström method (Williams and Seeger, 2001). This asks nothing of a model but its predictions.
"""

from __future__ import annotations

from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np

from foldin.engine.prediction.predictor import BATCH, Predictor
from foldin.engine.ranking.arrays.tables import DenseTable
from foldin.engine.ranking.state.rated_items import RatedItems
from foldin.engine.types import Floats, Ints

# Items rank by the mean less this many deviations.
CAUTION = 1.0
# The most components: the default model's factors and biases, and some for the deviation.
RANK = 40
# Trained and new users to probe with, and the items that they score. Each is several times the
# number of unknowns that it has to fix.
TRAINED_PROBES, NEW_PROBES, SAMPLE_SIZE, LANDMARKS = 96, 32, 3072, 256
# Items that the probes score at a time, which keeps their states in the processor's cache.
PROBED_AT_ONCE = 128


def cautious(mean: Floats, std: Floats) -> Floats:
    return mean - CAUTION * std


class _Basis(NamedTuple):
    # (probes, state), and (probes + 1, rank + 1): from an item's probe scores and 1, to its vector.
    probes: Floats
    projection: Floats
    # (rank + 1, trained items + 1). The last row is all ones, and the last column is the prior's.
    vectors: Floats
    # (landmarks, state), and (rank + 1, landmarks): least squares from their scores to a person's.
    landmarks: Floats
    solver: Floats


class RatingSketch:
    """It is built on first use, and shared by every later state of the site."""

    def __init__(self, ratings: RatedItems, counts: Ints) -> None:
        self._ratings, self._counts = ratings, counts
        self._lock = Lock()
        # A buffer of folded states, and the vectors of as many of its rows as were asked for.
        self._buffer: Floats | None = None
        self._folded: Floats = np.zeros((0, 0), np.float32)

    def scores(self, ratings: RatedItems, user: Floats, n_items: int, unrated: bool) -> Floats:
        """(items,). Only with `unrated` do the items without ratings differ, by their fields."""
        with self._lock:
            basis, folded = self._basis, self._folded_vectors(ratings.folded)
        query = basis.solver @ cautious(*ratings.predictor.moments(user, basis.landmarks)[:2])
        query = query.astype(np.float32)
        trained = query @ basis.vectors
        scores = np.full(n_items, trained[-1])
        scores[: len(trained) - 1] = trained[:-1]
        if unrated:
            positions, vectors = self._described
            scores[positions] = vectors @ query
        scores[ratings.folded.positions] = (folded @ query)[ratings.folded.slots]
        return scores

    @cached_property
    def _basis(self) -> _Basis:
        predictor, rows = self._ratings.predictor, self._ratings.rows
        sample = np.maximum(rows[_sample(self._counts)], -1)
        states = predictor.trained("item", sample)
        probes = _probes(predictor, states)
        scores = _probe_scores(predictor, probes, states)
        projection = _principal_components(scores)
        components = _with_ones(scores) @ projection
        weights = _regression(_inputs(predictor, sample), components).astype(np.float32)
        vectors = np.empty((projection.shape[1], len(rows)), np.float32)
        for start in range(0, len(rows), BATCH):
            inputs = _inputs(predictor, rows[start : start + BATCH])
            vectors[:, start : start + BATCH] = (inputs @ weights[:-1] + weights[-1]).T
        # The sample may hold nothing like the prior, which stands for every unrated item.
        prior = _probe_scores(predictor, probes, predictor.trained("item", np.array([-1])))
        vectors[:, rows < 0] = (_with_ones(prior) @ projection).T
        solver = np.linalg.pinv(components[:LANDMARKS])
        return _Basis(probes, projection, vectors, states[:LANDMARKS].copy(), solver)

    @cached_property
    def _described(self) -> tuple[Ints, Floats]:
        """The positions and vectors of the items that training knew by their fields alone."""
        predictor, rows = self._ratings.predictor, self._ratings.rows
        positions = np.flatnonzero(rows < -1)
        parts = [
            self._vectors_of(predictor.trained("item", rows[positions[at : at + BATCH]]))
            for at in range(0, len(positions), BATCH)
        ]
        return positions, np.concatenate([self._basis.vectors.T[:0], *parts], dtype=np.float32)

    def _vectors_of(self, states: Floats) -> Floats:
        scores = _probe_scores(self._ratings.predictor, self._basis.probes, states)
        return _with_ones(scores) @ self._basis.projection

    def _folded_vectors(self, folded: DenseTable) -> Floats:
        """One for each filled row of the buffer. Rows are only appended, so each is done once."""
        if folded.buffer is not self._buffer:
            self._buffer, self._folded = folded.buffer, self._basis.vectors.T[:0]
        if len(states := folded.buffer[len(self._folded) : folded.filled]):
            vectors = self._vectors_of(states)
            self._folded = np.concatenate([self._folded, vectors], dtype=np.float32)
        return self._folded


def _sample(counts: Ints) -> Ints:
    """Positions in random order. The well-rated items are few but lead lists, so they are many."""
    chances = np.sqrt(counts + 0.01)
    size = min(SAMPLE_SIZE, len(counts))
    rng = np.random.default_rng(0)
    return rng.permutation(rng.choice(len(counts), size, replace=False, p=chances / chances.sum()))


def _inputs(predictor: Predictor, rows: Ints) -> Floats:
    """A deviation depends on the squares of an item's factors, which only whole states hold."""
    stored = predictor.stored("item", rows)
    is_narrow = 8 * stored.shape[1] <= SAMPLE_SIZE
    return np.hstack([stored, stored * stored]) if is_narrow else stored


def _probes(predictor: Predictor, items: Floats) -> Floats:
    rows = np.linspace(-1, predictor.n_trained("user") - 1, TRAINED_PROBES).astype(np.intp)
    ends = predictor.scale.low, predictor.scale.high
    new = [predictor.imagine(item, ends[turn % 2]) for turn, item in enumerate(items[:NEW_PROBES])]
    return np.vstack([predictor.trained("user", rows), *new])


def _probe_scores(predictor: Predictor, probes: Floats, items: Floats) -> Floats:
    """(items, probes), in standard units."""
    parts = (items[at : at + PROBED_AT_ONCE, None] for at in range(0, len(items), PROBED_AT_ONCE))
    scores = np.concatenate([cautious(*predictor.moments(probes[None], it)[:2]) for it in parts])
    return (scores - predictor.scale.center) / predictor.scale.spread


def _principal_components(scores: Floats) -> Floats:
    """The `projection` of `_Basis`."""
    center = scores.mean(axis=0)
    _, sizes, axes = np.linalg.svd(scores - center, full_matrices=False)
    # Smaller ones are the rounding of half-precision states.
    axes = axes[:RANK][sizes[:RANK] > 1e-4 * sizes[0]]
    return np.block([[axes.T, np.zeros((len(center), 1))], [-axes @ center, 1]])


def _regression(inputs: Floats, outputs: Floats) -> Floats:
    """Least squares, with the intercept last. A slight ridge copes with redundant inputs."""
    center, units = inputs.mean(axis=0, dtype=float), inputs.std(axis=0, dtype=float) + 1e-3
    scaled = (inputs - center) / units
    gram = scaled.T @ scaled + 1e-4 * len(inputs) * np.eye(len(units))
    slopes = np.linalg.solve(gram, scaled.T @ outputs) / units[:, None]
    return np.vstack([slopes, outputs.mean(axis=0) - center @ slopes])


def _with_ones(table: Floats) -> Floats:
    return np.column_stack([table, np.ones(len(table))])
