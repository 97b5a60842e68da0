"""Residual Bayesian co-clustering: its tables 4 and 5, and its figures 4 and 6."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from benchmarks.datasets import load
from benchmarks.papers import data
from benchmarks.report import print_target, table
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.scoring import newcomer_scores, rating_scores
from foldin.engine.evaluation.splits import Split, cross_validation, newcomer_split
from foldin.engine.types import SIDES

# The RBC paper runs BCC with Gaussian blocks.
MODELS: dict[str, dict[str, object]] = {"rbc": {}, "rbc-shared": {}, "bcc": {"family": "gaussian"}}
HEADER = ["`rbc`", "`rbc-shared`", "`bcc`"]
# By (k₁, k₂): the papers' RBC-FF, RBC and BCC.
TABLE_4 = {
    (5, 10): (0.0943, 0.0943, 0.0957),
    (10, 15): (0.0935, 0.0935, 0.0953),
    (15, 20): (0.0931, 0.0931, 0.0952),
}
TABLE_5 = {
    (10, 5): (0.9136, 0.9119, 0.9591),
    (15, 10): (0.9113, 0.9111, 0.9582),
    (20, 15): (0.9112, 0.9106, 0.9580),
}
LITERAL = {"form": "paper", "sweeps": 20}
FOODMART_MEAN_ERROR = 0.9743
FOLDS_RUN, REPEATS, GIVEN = 3, 5, 3


def movielens() -> str:
    ratings = load("ml-100k")
    folds = list(cross_validation(replace(ratings, values=np.sqrt(6 - ratings.values)), 10))
    rows = []
    for size, paper in TABLE_4.items():
        plain = {"holdout": 0, **data.sized(size)}
        ours = [_error(folds, name, **plain, **params) for name, params in MODELS.items()]
        literal = [_error(folds, name, **plain, **LITERAL) for name in ("rbc", "rbc-shared")]
        for form, errors in ("default", ours[:2]), ("literal", literal):
            print_target(f"{form} RBC at {size} is at or below the paper", max(errors) <= paper[0])
        rows.append([_size(size), *_beside(ours, paper, 4), *_beside(literal, paper[:2], 4)])
    header = ["k₁, k₂", *HEADER, "literal `rbc`", "literal `rbc-shared`"]
    return (
        f"{table(header, rows)}\n\nMSE of √(6 − x) on MovieLens 100K over ten folds, with "
        f"`holdout=0`; the literal forms run 20 sweeps. "
        f"Predicting the mean scores {_mean_error(folds):.4f} (0.1308)."
    )


def foodmart() -> str:
    papers = {size: np.divide(paper, FOODMART_MEAN_ERROR) for size, paper in TABLE_5.items()}
    text, mean_error = _ratios(data.foodmart(), papers)
    return (
        f"{text}\n\nMSE as a share of that of the mean, which is {mean_error:.4f} "
        f"({FOODMART_MEAN_ERROR}), on {FOLDS_RUN} of ten folds. The public copy of Foodmart is not "
        "quite the paper's, so only the ratios compare. Repeated purchases are summed."
    )


def jester() -> str:
    text, mean_error = _ratios(data.dense_jester(), dict.fromkeys(TABLE_5, ()))
    return (
        f"{text}\n\nMSE as a share of that of the mean, which is {mean_error:.2f} (26.94), on "
        f"{FOLDS_RUN} of ten folds of 1,000 users who rated every joke. The paper gives only a "
        "plot, in which both forms of RBC lie below BCC."
    )


def newcomers() -> str:
    ratings, rows = data.dense_jester(), []
    for side, paper in zip(SIDES, (26.51, 27.57), strict=True):
        splits = [newcomer_split(ratings, side, 0.1, seed, GIVEN) for seed in range(REPEATS)]
        mean_error = _mean_error([Split(split.training, split.hidden) for split in splits])
        errors = []
        for name, params in MODELS.items():
            models = (data.fit(split.training, name, holdout=0, **params) for split in splits)
            scores = map(newcomer_scores, models, splits, [GIVEN] * REPEATS)
            errors.append(np.mean([score["rmse"] ** 2 for score in scores]) / mean_error)
        cells = [f"{error:.3f}" for error in errors]
        _check_order(f"new {side}s", errors)
        rows.append([f"{side}s", f"{mean_error:.2f} ({paper})", *cells])
    return (
        f"{table(['New', 'MSE of the mean', *HEADER], rows)}\n\n"
        f"MSE as a share of that of the mean, on dense Jester. A tenth of the users, or jokes, "
        f"are left out and fold in from three ratings, {REPEATS} times over, with `holdout=0`. "
        "The paper leaves out five at a time, ten times, and gives only a plot."
    )


def _ratios(ratings: Ratings, papers: dict[tuple[int, int], Sequence[float]]) -> tuple[str, float]:
    folds = list(islice(cross_validation(ratings, 10), FOLDS_RUN))
    mean_error, rows = _mean_error(folds), []
    for size, paper in papers.items():
        ours = [
            _error(folds, name, **data.sized(size), **params) / mean_error
            for name, params in MODELS.items()
        ]
        _check_order(_size(size), ours)
        rows.append([_size(size), *_beside(ours, paper, 3)])
    return table(["k₁, k₂", *HEADER], rows), mean_error


def _error(folds: Sequence[Split], model: str, **params: object) -> float:
    scores = (rating_scores(data.fit(training, model, **params), test) for training, test in folds)
    return float(np.mean([score["rmse"] ** 2 for score in scores]))


def _mean_error(folds: Sequence[Split]) -> float:
    errors = [np.mean((test.values - training.values.mean()) ** 2) for training, test in folds]
    return float(np.mean(errors))


def _check_order(case: str, ratios: Sequence[float]) -> None:
    print_target(f"RBC is below BCC and the mean, for {case}", max(ratios[:2]) < min(ratios[2], 1))


def _beside(ours: Sequence[float], paper: Sequence[float], places: int) -> list[str]:
    brackets = [f" ({figure:.{places}f})" for figure in paper] or [""] * len(ours)
    return [f"{own:.{places}f}{bracket}" for own, bracket in zip(ours, brackets, strict=True)]


def _size(size: tuple[int, int]) -> str:
    return f"{size[0]}, {size[1]}"
