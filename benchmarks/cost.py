"""What training, a fold-in and a top-10 cost, and how that grows with ten times the ratings."""

import multiprocessing
import re
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks import datasets
from benchmarks.report import machine, print_target, publish, table
from foldin.engine import Recommender, archive
from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Ratings, Vocabulary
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


def peak_bytes(pid: int | str = "self") -> int:
    """A process's peak memory. Linux only."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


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
    histories = kept_histories(Log.of_ratings(ratings).shards().shards[0])
    return Recommender(replace(model, ranker=replace(model.ranker, histories=histories)))


def measure(path: Path) -> dict[str, float]:
    train(datasets.generate(5000, 200, 100))  # so that no timing includes loading the kernels
    with np.load(path) as file:
        users, items, values = file["users"], file["items"], file["values"]
    ids = Vocabulary(np.arange(users.max() + 1)), Vocabulary(np.arange(items.max() + 1))
    began, stages = time.perf_counter(), {}

    def note(share: float, stage: str) -> None:
        stages[stage] = time.perf_counter() - began

    ratings = Ratings(users, items, values, *ids)
    model = train(ratings, progress=note)
    return {
        "seconds": model.report.fit_seconds,
        "without ranking": stages["fitting fa"],
        "peak": peak_bytes(),
        "fold-in": fold_in_seconds(model.require_ratings()),
        "list": list_ratio(with_histories(model, ratings), len(ids[1])),
        "size": len(archive.dump(model)),
    }


def main() -> None:
    results = []
    with TemporaryDirectory() as folder:
        for make in (lambda: datasets.load("ml-1m"), lambda: datasets.generate(*LARGE)):
            ratings, path = make(), Path(folder) / "ratings.npz"
            np.savez(path, users=ratings.users, items=ratings.items, values=ratings.values)
            results.append(in_fresh_process(measure, path))
    small, large = results
    growth, cheaper = large["seconds"] / small["seconds"], small["seconds"] / small["fold-in"]
    added = [one["seconds"] / one["without ranking"] - 1 for one in results]
    print_target("ten times the ratings take at most 12× the time", growth <= 12)
    print_target("ranking adds at most 50%", max(added) <= 0.5)
    print_target("peaks under 1 GB and 3 GB", small["peak"] < 1e9 and large["peak"] < 3e9)
    print_target("a fold-in is 10,000× cheaper than training", cheaper >= 1e4)
    print_target("a top-10 takes at most 3× its reference", large["list"] <= 3)
    fold_in = f"{small['fold-in'] * 1e6:.0f} µs, {cheaper:,.0f}× cheaper than training"
    rows = [
        ["Seconds to train", f"{small['seconds']:.1f}", f"{large['seconds']:.1f} ({growth:.1f}×)"],
        ["Ranking adds", *(f"{share:.0%}" for share in added)],
        ["Peak memory, GB", *(f"{one['peak'] / 1e9:.2f}" for one in results)],
        ["Saved model, MB", *(f"{one['size'] / 1e6:.0f}" for one in results)],
        ["Fold-in from 20 ratings", fold_in, ""],
        ["Top-10 ÷ one product and partial sort", "", f"{large['list']:.2f}"],
    ]
    text = table(["`auto`", "ML-1M", "10 million generated"], rows)
    publish("benchmarks.md", "cost", f"{text}\n\nMeasured on {machine()}.")


if __name__ == "__main__":
    main()
