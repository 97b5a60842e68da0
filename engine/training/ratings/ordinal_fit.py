"""Counts each user's rating levels, and fits the ordinal likelihood to held-out ratings."""

from dataclasses import replace

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.sampling import Sample
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.prediction.habits import MOST_COUNTED_LEVELS, in_bytes, nearest_levels
from foldin.engine.prediction.ordinal import Ordinal
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.types import Floats, Ints

# Ratings times levels. It bounds the fit's time, and leaves a thousand ratings for each weight.
MOST_CELLS = 50_000
# Draws the weights to the usual ones, as a prior with a deviation of about a half would.
RIDGE = 4.0
# Fisher scoring stops after this many steps, or when no weight moves by the tolerance.
MOST_STEPS, TOLERANCE = 10, 0.01


def count_levels(data: Dataset) -> tuple[Ordinal, Ints]:
    """The likelihood before any fit, and the table `Habits.level_counts`."""
    levels = data.scale.standardise(np.array(data.scale.levels))
    by_user, totals = data.shards.reduce(_count, levels)
    unknown = np.zeros((1, by_user.array.shape[1]), np.uint8)
    table = np.concatenate([by_user.array, unknown]) if unknown.size else unknown
    return Ordinal.usual(levels, totals), table


def fit_ordinal(training: Dataset, held_out: Sample, predictor: Predictor) -> Ordinal:
    """The most probable weights for `held_out`, which `training` and `predictor` lack."""
    ordinal, table = count_levels(training)
    levels, scale = ordinal.levels, training.scale
    asked = held_out.where(slice(None, None, -(-len(held_out.values) * len(levels) // MOST_CELLS)))
    means, deviations, _ = predictor.moments_of_pairs(asked.users, asked.items)
    means, deviations = scale.standardise(means), deviations / scale.spread
    features = ordinal.features(means, deviations, table.take(asked.users, axis=0, mode="clip"))
    intercepts = np.broadcast_to(np.eye(len(levels)), (len(means), len(levels), len(levels)))
    # (ratings, levels, weights)
    features = np.concatenate([intercepts, features], axis=-1)
    usual = weights = np.append(ordinal.intercepts, ordinal.weights)
    given = np.arange(len(means)), nearest_levels(levels, asked.values)
    for _ in range(MOST_STEPS):
        chances = ordinal.tilted(features @ weights, means, deviations)
        slopes = _slopes(features, chances, levels)
        scaled = (slopes * np.sqrt(chances)[..., None]).reshape(-1, len(weights))
        information = scaled.T @ scaled + RIDGE * np.eye(len(weights))
        step = np.linalg.solve(information, slopes[given].sum(axis=0) - RIDGE * (weights - usual))
        # Far from the optimum a whole step can overshoot.
        weights = weights + step / max(abs(step).max(), 1)
        if abs(step).max() < TOLERANCE:
            break
    return replace(ordinal, intercepts=weights[: len(levels)], weights=weights[len(levels) :])


def _slopes(features: Floats, chances: Floats, levels: Floats) -> Floats:
    """∂ log P(level) / ∂ weights with the mean held fixed, in the shape of `features`.

    It is what remains of a feature after regressing it on the level, under `chances`.
    """
    centred = features - chances[:, None] @ features
    apart = levels - (chances @ levels)[:, None]
    gains = (chances * apart)[:, None] @ centred
    gains /= np.vecdot(chances, apart**2)[:, None, None] + 1e-12
    slopes: Floats = centred - apart[..., None] * gains
    return slopes


def _count(shard: Shard, levels: Floats) -> tuple[Stacked, Ints]:
    given = nearest_levels(levels, shard.values)
    by_user: Ints = np.zeros((shard.n_users, 0), np.uint8)
    if 1 < len(levels) <= MOST_COUNTED_LEVELS:
        cells = shard.users * np.int64(len(levels)) + given
        counts = np.bincount(cells, minlength=shard.n_users * len(levels))
        by_user = in_bytes(counts.reshape(-1, len(levels)))
    return Stacked(by_user), np.bincount(given, minlength=len(levels))
