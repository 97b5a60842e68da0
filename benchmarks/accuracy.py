"""Held-out error, interval coverage and fit time, beside myFM, cmfrec and Surprise."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import datasets, stored
from benchmarks.peers import ratings as peers
from benchmarks.report import DOCS, machine, print_target, publish, table
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.metrics import rmse
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.training.train import train

OURS = ("auto", "fa", "eb", "rbc", "baseline")
SETS = ("ml-1m", "ml-100k", "ml-latest-small", "filmtrust", "insteval", "foodmart", "jester")
PEERS = ("myFM", "cmfrec", "Surprise SVD")
COCLUSTERING = "Surprise CoClustering"
# A low rank can be the better one on a small set.
MYFM_RANKS = (10, 24)
CMFREC_PENALTIES = (10, 20, 35)
# One of our models, a peer, and the least ratio of the peer's time to ours that we aim at.
SPEED_TARGETS = (
    ("fa", "myFM", 30),
    ("fa", "Surprise SVD", 0.5),
    ("auto", "myFM", 5),
    ("rbc", COCLUSTERING, 5),
)
# By set, then by model: the mean over the folds of each measure.
Results = dict[str, dict[str, dict[str, float]]]


def peer_fits(name: str, training: Ratings) -> Iterator[tuple[str, Callable[[], peers.Predict]]]:
    for rank in MYFM_RANKS:
        yield f"myFM {rank}", partial(peers.myfm_gibbs, training, rank)
    for penalty in CMFREC_PENALTIES:
        yield f"cmfrec {penalty}", partial(peers.cmfrec_als, training, penalty)
    trainset = peers.surprise_trainset(training)
    yield "Surprise SVD", partial(peers.surprise_model, trainset, "SVD")
    if name == "ml-1m":
        yield COCLUSTERING, partial(peers.surprise_model, trainset, "CoClustering")


def measure(name: str) -> dict[str, dict[str, float]]:
    folds = defaultdict(list)
    for training, test in datasets.splits(name):
        for model_name in OURS:
            model = train(training, model_name, ranking=False)
            seconds = model.report.fit_seconds
            folds[model_name].append(rating_scores(model, test) | {"seconds": seconds})
        for peer, fit in peer_fits(name, training):
            began = time.perf_counter()
            predict = fit()
            seconds = time.perf_counter() - began
            predicted = predict(*peers.rows_in(training, test)).clip(*model.require_ratings().scale)
            folds[peer].append({"rmse": rmse(predicted, test.values), "seconds": seconds})
    means = {
        model: {key: float(np.mean([fold[key] for fold in own])) for key in own[0]}
        for model, own in folds.items()
    }
    for peer, settings in ("myFM", MYFM_RANKS), ("cmfrec", CMFREC_PENALTIES):
        tried = [means.pop(f"{peer} {setting}") | {"setting": setting} for setting in settings]
        means[peer] = min(tried, key=lambda scores: scores["rmse"])
    print(name, means, flush=True)
    return means


def accuracy_table(results: Results) -> str:
    rows = [[m, *(f"{r[m]['rmse']:.4f}" for r in results.values())] for m in (*OURS, *PEERS)]
    for name, scores in results.items():
        best = min(scores[peer]["rmse"] for peer in PEERS)
        print_target(f"auto at or below every peer on {name}", scores["auto"]["rmse"] <= best)
    covered = [r["auto"]["coverage"] for r in results.values()]
    rows.append(["myFM's better rank", *(r["myFM"]["setting"] for r in results.values())])
    rows.append(["auto's 90% intervals cover", *(f"{share:.1%}" for share in covered)])
    return table(["RMSE", *results], rows)


def speed_table(scores: dict[str, dict[str, float]]) -> str:
    rows = []
    for model, peer, least in SPEED_TARGETS:
        ours, theirs = scores[model]["seconds"], scores[peer]["seconds"]
        print_target(f"{model} at least {least}× as fast as {peer}", theirs >= least * ours)
        figures = f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}×"
        rows.append([f"{model} against {peer}", *figures])
    header = ["Fit on ML-1M", "Foldin, s", "The peer, s", "Speed"]
    error = f"Surprise CoClustering's RMSE there is {scores[COCLUSTERING]['rmse']:.4f}."
    return f"{table(header, rows)}\n\n{error}"


def plot(scores: dict[str, dict[str, float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for model, own in scores.items():
        point = own["seconds"], own["rmse"]
        axes.scatter(*point, color="#1f6fb2" if model in OURS else "#888888")
        offset, side = (7, "left") if model in OURS else (-7, "right")
        axes.annotate(model, point, (offset, -3), textcoords="offset points", ha=side)
    axes.set(xscale="log", xlabel="Seconds to fit", ylabel="Held-out RMSE", xmargin=0.15)
    axes.set_title("MovieLens 1M: Foldin (blue) and its peers (grey)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(
        DOCS / "images" / "accuracy-against-time.png", dpi=120, metadata={"Software": None}
    )


def time_against_svd() -> None:
    """`fa` and Surprise SVD on ML-1M, which takes seconds where myFM takes minutes."""
    ((training, _),) = datasets.splits("ml-1m")
    ours = train(training, "fa", ranking=False).report.fit_seconds
    trainset, began = peers.surprise_trainset(training), time.perf_counter()
    peers.surprise_model(trainset, "SVD")
    theirs = time.perf_counter() - began
    print_target(
        f"fa, {ours:.1f} s, within twice Surprise SVD's {theirs:.1f} s", ours <= 2 * theirs
    )


def measure_all(name: str) -> stored.Figures:
    by_model = measure(name).items()
    return {f"{model}|{key}": value for model, own in by_model for key, value in own.items()}


def measure_auto(name: str) -> stored.Figures:
    """Its time is left out, since it is only compared with a peer's in the same run."""
    folds = [rating_scores(train(it, ranking=False), test) for it, test in datasets.splits(name)]
    keys = "rmse", "coverage"
    return {f"auto|{key}": float(np.mean([fold[key] for fold in folds])) for key in keys}


def main() -> None:
    """With the one argument `svd`, only that peer's time is measured, and the docs are left."""
    train(datasets.generate(5000, 200, 100))  # so that no timing includes compiling
    if sys.argv[1:] == ["svd"]:
        time_against_svd()
        return
    stored.measure_as_asked("accuracy", SETS, peers=measure_all, foldin=measure_auto)
    results: Results = defaultdict(lambda: defaultdict(dict))
    for name in SETS:
        for key, value in stored.load_both("accuracy", name).items():
            model, _, measure_name = key.partition("|")
            results[name][model][measure_name] = value
    publish("benchmarks.md", "accuracy", accuracy_table(results))
    if "seconds" in (timed := results.get("ml-1m", {})).get("myFM", {}):
        plot(timed)
        publish("benchmarks.md", "fit_times", f"{speed_table(timed)} Measured on {machine()}.")


if __name__ == "__main__":
    main()
