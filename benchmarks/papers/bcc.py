"""Bayesian co-clustering: its table 2 and its figure 6."""

from dataclasses import replace

import numpy as np

from benchmarks.datasets import load, split
from benchmarks.papers import data
from benchmarks.report import print_target, table
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.types import SIDES, Ints, Side

SIZE, BLOCK, RUNS = (4, 5), 20, 3
TABLE_2 = {"gaussian": (100, 100), "bernoulli": (99.6, 98.6), "poisson": (100, 100)}
FLIPPED = np.linspace(0, 0.1, 11)


def planted() -> str:
    rows = []
    for family, paper in TABLE_2.items():
        guided, blind = (
            100 * np.mean([_accuracies(family, seed, labelled) for seed in range(RUNS)], axis=0)
            for labelled in (True, False)
        )
        cells = [f"{own:.1f}% ({theirs}%)" for own, theirs in zip(guided, paper, strict=True)]
        print_target(f"{family} blocks are 98% recovered", min(guided) >= 98)
        rows.append([family, *cells, *(f"{a:.1f}%" for a in blind)])
    header = ["Family", "Rows", "Columns", "Rows, no labels", "Columns, no labels"]
    return (
        f"{table(header, rows)}\n\nCluster accuracy over {RUNS} shuffled 80 × 100 matrices of "
        "4 × 5 blocks, with one row and one column of each cluster (5%) labelled. The paper does "
        "not give its blocks' parameters. Ours are evenly spaced and shuffled: means from 0 to 5 "
        "with unit noise, chances from 0.05 to 0.95, and rates from 1 to 10."
    )


def noise() -> str:
    sales = data.foodmart()
    sets = {
        "MovieLens": (data.binary(load("ml-100k"), 4), (10, 20)),
        "Foodmart": (data.binary(sales, float(np.median(sales.values))), (10, 10)),
        "Jester": (data.binary(data.dense_jester(), 0), (10, 5)),
    }
    rows = []
    for name, (ratings, size) in sets.items():
        training, test = split(ratings, 0.1)
        model = data.fit(training, "bcc", family="bernoulli", **data.sized(size))
        draws = np.random.default_rng(0).permutation(len(test)) / len(test)
        flipped = (replace(test, values=np.abs(test.values - (draws < share))) for share in FLIPPED)
        curve = [rating_scores(model, noisy)["perplexity"] for noisy in flipped]
        print_target(f"{name}'s perplexity rises at every 1%", (np.diff(curve) > 0).all())
        rows.append([name, *(f"{point:.3f}" for point in curve[::2])])
    header = ["Flipped", *(f"{share:.0%}" for share in FLIPPED[::2])]
    return (
        f"{table(header, rows)}\n\nPerplexity of a held-out tenth of each binarised set, as more "
        "of it is flipped. The paper's three curves rise too. It runs inference on the test values "
        "as well; here the model never sees them."
    )


def _accuracies(family: str, seed: int, labelled: bool) -> list[float]:
    """For rows and for columns, the share that belong to their found cluster's majority."""
    ratings, truth = _plant(family, np.random.default_rng(seed))
    labels = {
        f"{side}_labels": {str(np.argmax(truth[side] == c)): c for c in range(clusters)}
        for side, clusters in zip(SIDES, SIZE, strict=True)
        if labelled
    }
    model = data.fit(ratings, "bcc", family=family, holdout=0, **data.sized(SIZE), **labels)
    clustering = model.require_clustering()
    found = {
        side: clustering.trained_memberships(side, np.arange(len(ids))).argmax(axis=1)
        for side, ids in clustering.ids.items()
    }
    return [
        sum(np.bincount(truth[side][found[side] == c]).max() for c in np.unique(found[side]))
        / len(truth[side])
        for side in SIDES
    ]


def _plant(family: str, rng: np.random.Generator) -> tuple[Ratings, dict[Side, Ints]]:
    users, items = (rng.permutation(clusters * BLOCK) // BLOCK for clusters in SIZE)
    levels = rng.permutation(np.linspace(0, 1, np.prod(SIZE))).reshape(SIZE)[users][:, items]
    matrix = {
        "gaussian": rng.normal(5 * levels),
        "bernoulli": rng.binomial(1, 0.05 + 0.9 * levels),
        "poisson": rng.poisson(1 + 9 * levels),
    }[family]
    return data.observed(matrix, np.ones(matrix.shape, dtype=bool)), {"user": users, "item": items}
