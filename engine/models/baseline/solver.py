"""Fits both sides' biases jointly, and learns how far to shrink each from the ratings."""

from collections.abc import Iterator
from functools import partial
from itertools import islice, tee

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Rows, Shard, Shards, Stacked
from foldin.engine.models.baseline.model import Biases
from foldin.engine.models.params import BaselineParams
from foldin.engine.models.steps import Fit, Schedule, Step
from foldin.engine.numerics.simd import kernel
from foldin.engine.types import SIDES, Floats, Ints, Side

# An upper limit: the solver ends by itself once it meets TOLERANCE.
SCHEDULE = Schedule(usual=20)
# The variances of `Biases.typical` count as this many observations, so that a handful of ratings
# cannot drive a variance to zero.
HYPERPRIOR_WEIGHT = 1.0
# A change in the log-likelihood per rating that is too small to move a prediction visibly.
TOLERANCE = 1e-5


def solve(data: Dataset, params: BaselineParams, start: None = None) -> Iterator[Step]:
    """Most other solvers start from these same sweeps, so `data.memo` keeps them for reuse."""
    data.memo["biases"], steps = tee(data.memo.get("biases") or _sweeps(data.shards, data.counts))
    return steps


def _sweeps(shards: Shards, counts: dict[Side, Ints]) -> Iterator[Step]:
    """Coordinate ascent on the biases, with MacKay's fixed point for the three variances.

    That fixed point is EM's, but on sparse data it is reached in far fewer sweeps.
    """
    typical = Biases.typical()
    size = int(counts["user"].sum())
    mean, noise, variances = 0.0, typical.noise, dict.fromkeys(SIDES, 1 / 7)
    biases: dict[Side, Floats] = {"item": np.zeros(len(counts["item"]))}
    last = -np.inf
    while True:
        shrinkage = {side: noise / variances[side] for side in SIDES}
        users, sums, squares = shards.reduce(_sweep, mean + biases["item"], shrinkage["user"])
        # The share of an id's raw mean that shrinking keeps; its degrees of freedom, too.
        reliability = {side: counts[side] / (counts[side] + shrinkage[side]) for side in SIDES}
        # The mean is solved jointly with the item biases. In turns they would converge slowly.
        mean = float(
            (sums / (counts["item"] + shrinkage["item"])).sum() / reliability["item"].sum()
        )
        items = (sums - mean * counts["item"]) / (counts["item"] + shrinkage["item"])
        error = squares - 2 * (mean + items) @ sums + counts["item"] @ (mean + items) ** 2
        biases = {"user": users.array, "item": items}
        freedom = max(size - 1 - sum(reliability[side].sum() for side in SIDES), 0.0)
        noise = float((error + HYPERPRIOR_WEIGHT * typical.noise) / (freedom + HYPERPRIOR_WEIGHT))
        variances = {
            side: float(biases[side] @ biases[side] + HYPERPRIOR_WEIGHT / 7 * min(noise, 1))
            / float(reliability[side].sum() + HYPERPRIOR_WEIGHT)
            for side in SIDES
        }
        penalty = sum(
            biases[side] @ biases[side] / variances[side]
            + np.log1p(counts[side] * variances[side] / noise).sum()
            for side in SIDES
        )
        bound = -0.5 * (np.log(2 * np.pi * noise) + (error / noise + penalty) / size)
        yield Step(bound, partial(_finish, counts, mean, noise, variances, biases))
        if abs(bound - last) < TOLERANCE:
            return
        last = bound


def _sweep(shard: Shard, item_offsets: Floats, shrinkage: float) -> tuple[Stacked, Floats, float]:
    """The users' biases (users,), and of the ratings less those: Σ per item, and Σ of squares."""
    biases, sums = np.zeros(shard.n_users), np.zeros(shard.n_items)
    squares = _sweep_rows(shard.by_user, item_offsets, shrinkage, biases, sums)
    return Stacked(biases), sums, squares


@kernel
def _sweep_rows(
    rows: Rows, offsets: Floats, shrinkage: float, biases: Floats, sums: Floats
) -> float:
    starts, items, values = rows
    squares = 0.0
    for user in range(len(biases)):
        rated, own = items[starts[user] : starts[user + 1]], values[starts[user] : starts[user + 1]]
        total = 0.0
        # An unsigned index spares the test for a negative one.
        for n in range(len(own)):
            total += own[n] - offsets[np.uint32(rated[n])]
        biases[user] = bias = total / (len(own) + shrinkage)
        for n in range(len(own)):
            left = own[n] - bias
            sums[np.uint32(rated[n])] += left
            squares += left * left
    return squares


def _finish(
    all_counts: dict[Side, Ints],
    mean: float,
    noise: float,
    variances: dict[Side, float],
    biases: dict[Side, Floats],
) -> Fit:
    """Each id's (mean, variance). A newcomer's prior is the population's, weighted by counts."""
    states, populations = {}, []
    for side in SIDES:
        counts = all_counts[side]
        posterior_variances = 1 / (1 / variances[side] + counts / noise)
        center = np.average(biases[side], weights=counts)
        populations.append(
            [center, np.average((biases[side] - center) ** 2 + posterior_variances, None, counts)]
        )
        states[side] = np.column_stack([biases[side], posterior_variances])
        states[side][counts == 0] = populations[-1]
    priors = np.array([[0, variances[side]] for side in SIDES])
    return Fit(Biases(mean, noise, priors, np.array(populations)), states)


def fit_biases(data: Dataset) -> tuple[Biases, dict[Side, Floats]]:
    """The model and its states, for solvers that work on residuals."""
    *_, last = islice(solve(data, BaselineParams()), SCHEDULE.usual)
    fit = last.finish()
    assert isinstance(fit.model, Biases)
    return fit.model, fit.states


def residuals(data: Dataset, user_offsets: Floats, item_offsets: Floats) -> Shards:
    """The ratings less an offset per user and one per item."""
    return data.shards.transform(_subtract, Stacked(user_offsets), item_offsets)


def _subtract(shard: Shard, user_offsets: Floats, item_offsets: Floats) -> Shard:
    values = shard.values - item_offsets.astype(np.float32)[shard.items]
    values -= np.repeat(user_offsets.astype(np.float32), np.diff(shard.by_user.starts))
    return shard.with_values(values)
