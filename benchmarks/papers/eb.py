"""Empirical Bayes matrix completion: its tables 1 and 2."""

from itertools import count

import numpy as np

from benchmarks.datasets import split
from benchmarks.papers import data
from benchmarks.report import print_target, table
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.types import Floats

SHAPE, RANK, SIMULATIONS = (1000, 100), 10, 10
# The paper's ε₂: it stops once a step changes M by less than this share of its squared norm.
TOLERANCE = 1e-4
JESTER_SAMPLE = 500_000


def simulated() -> str:
    errors: dict[str, list[list[float]]] = {"literal": [], "default": []}
    for seed in range(SIMULATIONS):
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((SHAPE[0], RANK)) @ rng.standard_normal((RANK, SHAPE[1]))
        seen = rng.permutation(truth.size).reshape(SHAPE) < truth.size / 2
        ratings = data.observed(rng.normal(truth), seen)
        estimates = _literal(ratings), data.completed(data.fit(ratings, "eb"), SHAPE)
        for found, estimate in zip(errors.values(), estimates, strict=True):
            found.append([data.relative_error(estimate[at], truth[at]) for at in (..., ~seen)])
    rows = []
    for form, found in errors.items():
        whole, unseen = np.mean(found, axis=0)
        met = round(whole, 2) <= 0.21 and round(unseen, 2) <= 0.18
        print_target(f"the {form} form is at or below the paper, to two places", met)
        rows.append([form, f"{whole:.3f} (0.21)", f"{unseen:.3f} (0.18)"])
    return (
        f"{table(['Form', 'error1', 'error2'], rows)}\n\n"
        "Relative error on all entries, and on the unobserved ones, of a 1,000 × 100 matrix of "
        f"rank 10 with unit noise, half observed. The mean of {SIMULATIONS} simulations, to the "
        "paper's 100. The literal form starts at σ² = 1 and stops by the paper's ε₂."
    )


def _literal(ratings: Ratings) -> Floats:
    last = np.zeros(SHAPE)
    for sweeps in count(1):
        params = {"form": "paper", "noise": 1, "rank": SHAPE[1], "holdout": 0, "sweeps": sweeps}
        estimate = data.completed(data.fit(ratings, "eb", **params), SHAPE)
        if np.sum((estimate - last) ** 2) < TOLERANCE * np.sum(last**2):
            break
        last = estimate
    return estimate


def jester() -> str:
    ratings = data.jester()
    test, training = split(ratings, JESTER_SAMPLE / len(ratings))
    rows = []
    for form, params in {"literal": {"form": "paper", "noise": 10}, "default": {}}.items():
        rmse = rating_scores(data.fit(training, "eb", **params), test)["rmse"]
        error = rmse / np.sqrt(np.mean(test.values**2))
        print_target(f"the {form} form's error is at most 0.81", error <= 0.81)
        rows.append([form, f"{error:.3f} (0.85)"])
    return (
        f"{table(['Form', 'Error'], rows)}\n\nRelative error on the other {len(test):,} "
        f"ratings of Jester's first 24,983 users, from {len(training):,}. Both forms stop by "
        "validation on part of the training ratings, where the paper uses tolerances."
    )
