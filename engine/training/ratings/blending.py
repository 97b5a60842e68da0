"""From validation predictions to the members' weights, calibrated intervals and scores."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from foldin.engine.data.scale import Scale
from foldin.engine.prediction.blend import GROUPS, NORMAL_90, Blend
from foldin.engine.training.ratings.validation import ValidationPredictions
from foldin.engine.training.report import CalibrationPoint, HeldOutScores, MemberScore
from foldin.engine.types import Floats

# A further member slows every request, so it must cut the squared error by this share.
ADMISSION = 3e-4
# A group's own calibration counts for half when it rests on this many independent cases, of which
# two are expected outside a 90% interval. With fewer, that quantile can hardly be estimated.
HALF_WEIGHT = 20
# The levels at which the report compares intervals with what they held.
NOMINAL = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
# The fewest ratings on which established ids get weights apart from newcomers', and the fewest
# newcomers on which those get their own. Below these, a few cases would decide the weights.
FEWEST_RATINGS, FEWEST_NEWCOMERS = 30, 11


def choose_blend(
    names: Sequence[str], predicted: ValidationPredictions, scale: Scale, reader: str | None = None
) -> Blend:
    """The members' weights, and the calibration of the intervals, for each group of pairs.

    The weights are by stacking: least squares, non-negative and summing to one. The deviation is
    then scaled to the errors' root mean square, and the interval reaches their 90th percentile.
    `reader` is the member that reads items' fields. It answers for new items unless a mix beats it.
    """
    predicted = predicted.where(~predicted.tested)
    groups = [predicted.where(predicted.groups == group) for group in range(GROUPS)]
    usual = _weights(groups[0] if len(groups[0].values) >= FEWEST_RATINGS else predicted)
    for_items = np.eye(len(names))[names.index(reader)] if reader else usual
    weights = np.array([usual, *map(_newcomer_weights, groups[1:], (usual, for_items))])
    inflation, reach = _calibration(predicted, _standard_errors(predicted, weights, scale))
    used = weights.sum(axis=0) > 0
    return Blend(
        tuple(name for name, kept in zip(names, used, strict=True) if kept),
        tuple(map(tuple, weights[:, used].tolist())),
        tuple(inflation.tolist()),
        tuple((reach / inflation).tolist()),
    )


def held_out_scores(
    sweeps: Mapping[str, int],
    predicted: ValidationPredictions,
    blend: Blend,
    gains: Mapping[str, float],
    scale: Scale,
) -> HeldOutScores | None:
    """Scores on the tested ratings, if there are any. `sweeps` has the members in column order.

    `gains` are those of the neighbourhood terms that go with the blend.
    """
    if not len((predicted := predicted.where(predicted.tested)).values):
        return None
    names, weights = list(sweeps), np.zeros((GROUPS, len(sweeps)))
    weights[:, [names.index(name) for name in blend.members]] = blend.weights
    # Each error and its interval's half-width, in calibrated deviations.
    shifted = predicted.shifted(gains)
    scores = _standard_errors(shifted, weights, scale) / np.take(blend.inflation, predicted.groups)
    widths = np.take(blend.width, predicted.groups)

    def rmse(means: Floats) -> float:
        return float(np.sqrt(np.mean((means.clip(scale.low, scale.high) - predicted.values) ** 2)))

    members = {
        name: MemberScore(
            rmse=rmse(predicted.means[:, index]), weight=weights[0, index], steps=sweeps[name]
        )
        for index, name in enumerate(names)
    }
    return HeldOutScores(
        ratings=len(scores),
        rmse=rmse(np.vecdot(shifted.means, weights[predicted.groups])),
        baseline_rmse=members["baseline"].rmse,
        coverage=float(np.mean(scores <= widths)),
        calibration=[
            CalibrationPoint(
                nominal=level, observed=float(np.mean(scores <= ndtri(0.5 + level / 2)))
            )
            for level in NOMINAL
        ],
        members=members,
        neighbourhood=list(gains),
    )


def _calibration(predicted: ValidationPredictions, scores: Floats) -> tuple[Floats, Floats]:
    """Per group, the root mean square and the 90th percentile of the standard errors `scores`."""
    inflation, reach = np.ones(GROUPS), np.full(GROUPS, NORMAL_90)
    for index in range(GROUPS):
        # Group 0 is shrunk towards a plain Gaussian, and each newcomer group towards group 0.
        inflation[index], reach[index] = inflation[0], reach[0]
        members = predicted.groups == index
        if cases := len(np.unique(predicted.labels[members])):
            own, weight = scores[members], cases / (cases + HALF_WEIGHT)
            inflation[index] += weight * (np.sqrt(np.mean(own**2)) - inflation[index])
            reach[index] += weight * (np.quantile(own, 0.9, method="higher") - reach[index])
    return inflation, reach


def _standard_errors(predicted: ValidationPredictions, weights: Floats, scale: Scale) -> Floats:
    """(ratings,): each absolute error over its deviation. `weights` is (groups, members)."""
    own = weights[predicted.groups]
    means = np.vecdot(predicted.means, own).clip(scale.low, scale.high)
    deviations = np.sqrt(np.vecdot(predicted.variances, own)) + 1e-9 * scale.spread
    scores: Floats = np.abs(predicted.values - means) / deviations
    return scores


def _weights(predicted: ValidationPredictions) -> Floats:
    """Least squares on the simplex, exactly: there are few enough members to try every subset."""
    errors = predicted.means - predicted.values[:, None]
    sound = np.flatnonzero(np.isfinite(errors).all(axis=0))
    gram = np.nan_to_num(errors).T @ np.nan_to_num(errors)
    gram = gram / (np.trace(gram) + 1e-300) + 1e-9 * np.eye(len(gram))
    best, least = np.eye(len(gram))[0], np.inf
    for size in range(1, len(sound) + 1):
        for subset in map(list, combinations(sound, size)):
            solution = np.linalg.solve(gram[np.ix_(subset, subset)], np.ones(size))
            # 1 / solution.sum() is the squared error. Each further member is penalised.
            cost = (1 + (size - 1) * (ADMISSION + 1 / len(errors))) / solution.sum()
            if (solution > 0).all() and cost < least:
                best, least = np.zeros(len(gram)), cost
                best[subset] = solution / solution.sum()
    return np.asarray(best)


def _newcomer_weights(predicted: ValidationPredictions, usual: Floats) -> Floats:
    """The group's own weights if they beat `usual` by two standard errors, and else `usual`."""
    labels = np.unique(predicted.labels, return_inverse=True)[1]
    if labels.max(initial=0) + 1 < FEWEST_NEWCOMERS:
        return usual
    own = _weights(predicted)
    before, after = (
        (predicted.means @ weights - predicted.values) ** 2 for weights in (usual, own)
    )
    gains = np.bincount(labels, before - after)
    return own if gains.mean() > 2 * gains.std() / np.sqrt(len(gains)) else usual
