"""What one fold-in and one top-10 cost in the library."""

import timeit
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import datasets
from benchmarks.report import machine, print_target, publish, table
from foldin.engine import Recommender
from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Ratings
from foldin.engine.library.histories import kept_histories
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.training.train import train
from foldin.engine.training.trained import TrainedModel

# Ratings, users and items.
LARGE = 10_000_000, 60_000, 100_000
# The size of the ALS model that the other benchmarks compare with.
REFERENCE_FACTORS = 128


def median_seconds(call: Callable[[int], object], count: int = 300) -> float:
    return float(np.median([timeit.timeit(lambda n=n: call(n), number=1) for n in range(count)]))


def fold_in_seconds(model: RatingModel) -> float:
    rng, predictor = np.random.default_rng(0), model.predictor()
    rows, values = rng.integers(len(model.ids["item"]), size=(300, 20)), rng.uniform(1, 5, 20)
    return median_seconds(lambda n: predictor.fold_in("user", rows[n], values))


def list_ratio(model: Recommender, n_items: int) -> float:
    """The time of a top-10, over that of one matrix-vector product and a partial sort."""
    items = np.random.default_rng(0).standard_normal((n_items, REFERENCE_FACTORS), np.float32)
    bare = median_seconds(lambda n: np.argpartition(items @ items[n], -10))
    return median_seconds(lambda user: model.recommend(user, 10)) / bare


def with_histories(model: TrainedModel, ratings: Ratings) -> Recommender:
    """So that its lists are personal. The service reads these from SQL, and does not store them."""
    histories = kept_histories(Log.of_ratings(ratings))
    return Recommender(replace(model, ranker=replace(model.ranker, histories=histories)))


def main() -> None:
    train(datasets.generate(5000, 200, 100))  # so that no timing includes loading the kernels
    small = train(datasets.load("ml-1m"))
    fold_in = fold_in_seconds(small.require_ratings())
    cheaper = small.report.fit_seconds / fold_in
    ratings = datasets.generate(*LARGE)
    ratio = list_ratio(with_histories(train(ratings), ratings), len(ratings.item_ids))
    print_target("a fold-in is 10,000× cheaper than training", cheaper >= 1e4)
    print_target("a top-10 takes at most 3× its reference", ratio <= 3)
    folding = f"{fold_in * 1e6:.0f} µs, {cheaper:,.0f}× cheaper than training"
    rows = [
        ["Fold-in from 20 ratings, ML-1M", folding],
        ["Top-10 ÷ one product and partial sort, 10 million generated", f"{ratio:.2f}"],
    ]
    text = f"{table(['`auto`', 'Cost'], rows)}\n\nMeasured on {machine()}."
    publish("benchmarks.md", "calls", text)


if __name__ == "__main__":
    main()
