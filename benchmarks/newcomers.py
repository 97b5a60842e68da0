"""Error on users and items that training never met, given a few of their ratings."""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks import datasets
from benchmarks.peers import ratings as peers
from benchmarks.report import print_target, publish, table
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.metrics import rmse
from foldin.engine.evaluation.scoring import newcomer_scores
from foldin.engine.evaluation.splits import GIVEN, NewcomerSplit, newcomer_split
from foldin.engine.training.train import train
from foldin.engine.types import SIDES

# The penalty, and whether cmfrec also learns from which items were rated.
CMFREC_SETTINGS = ((10, False), (20, True), (35, True))


def as_users(split: NewcomerSplit) -> NewcomerSplit:
    """cmfrec folds in rows only, so new items are given to it as the rows of the transpose."""

    def flipped(r: Ratings) -> Ratings:
        return Ratings(r.items, r.users, r.values, r.item_ids, r.user_ids)

    if split.side == "user":
        return split
    parts = {name: flipped(getattr(split, name)) for name in ("training", "hidden", "showable")}
    return replace(split, side="user", **parts)


def cmfrec_errors(split: NewcomerSplit, penalty: float, implicit: bool) -> Iterator[float]:
    """The RMSE on the hidden ratings, after folding in from each number of ratings in GIVEN."""
    training, hidden = split.training, split.hidden
    model, columns = (
        peers.cmfrec_model(training, penalty, implicit),
        peers.rows_in(training, hidden)[1],
    )
    factors, biases = np.vstack([model.B_, 0 * model.B_[0]]), np.append(model.item_bias_, 0)
    for given in GIVEN:
        shown = split.shown(given)
        owners, items = peers.rows_in(hidden, shown)[0], peers.rows_in(training, shown)[1]
        vectors, offsets = (
            np.zeros((len(hidden.user_ids), factors.shape[1])),
            np.zeros(len(hidden.user_ids)),
        )
        for owner in np.unique(owners[items >= 0]):
            own = (owners == owner) & (items >= 0)
            vectors[owner], offsets[owner] = model.factors_warm(
                X_col=items[own], X_val=shown.values[own], return_bias=True
            )
        predicted = model.glob_mean_ + biases[columns] + offsets[hidden.users]
        predicted += np.vecdot(vectors[hidden.users], factors[columns])
        yield rmse(predicted.clip(training.values.min(), training.values.max()), hidden.values)


def rows_for(name: str, split: NewcomerSplit) -> list[list[str]]:
    model = train(split.training, ranking=False)
    scores = [newcomer_scores(model, split, given) for given in GIVEN]
    ours, covered = (np.array([s[key] for s in scores]) for key in ("rmse", "coverage"))
    bias = np.array([newcomer_scores(model, split, n, "baseline")["rmse"] for n in GIVEN])
    peer = np.min([list(cmfrec_errors(as_users(split), *s)) for s in CMFREC_SETTINGS], axis=0)
    label, best_peer = f"{name}, new {split.side}s", np.minimum(bias, peer)
    print_target(f"{label}: the error falls at each step", (np.diff(ours) < 0).all())
    print_target(f"{label}: never above the best peer", (ours <= best_peer).all())
    print_target(f"{label}: 2% below it at ten ratings", ours[-1] <= 0.98 * best_peer[-1])
    print_target(f"{label}: intervals cover 87% to 93%", (abs(covered - 0.9) <= 0.03).all())
    return [
        [label, "auto", *(f"{e:.4f}" for e in ours)],
        ["", "shrunk bias", *(f"{e:.4f}" for e in bias)],
        ["", "cmfrec", *(f"{e:.4f}" for e in peer)],
        ["", "auto's coverage", *(f"{share:.1%}" for share in covered)],
    ]


def main(*names: str) -> None:
    """With `names`, those sets are measured, and the docs are left alone."""
    rows = [
        row
        for name in names or ("ml-100k", "ml-1m")
        for side in SIDES
        for row in rows_for(name, newcomer_split(datasets.load(name), side))
    ]
    text = table(["RMSE", "Ratings given", *map(str, GIVEN)], rows)
    print(text) if names else publish("benchmarks.md", "newcomers", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
