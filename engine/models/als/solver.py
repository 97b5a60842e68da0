"""Fits who picks what by alternating least squares, from the pattern's SVD."""

from dataclasses import replace

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.scale import Scale
from foldin.engine.data.shards import Shard, Shards, Stacked
from foldin.engine.models.als.kernel import descend, rated_part
from foldin.engine.models.als.model import CONFIDENCE, ImplicitAls
from foldin.engine.models.interface import Member
from foldin.engine.numerics.simd import padded
from foldin.engine.numerics.spectral import truncated_svd
from foldin.engine.progress import Progress
from foldin.engine.types import SIDES, Floats, Side

RANK, SWEEPS = 96, 5
# The ridge, as a share of the weakest singular value that is kept. So it follows the data's size.
RIDGE, LEAST_RIDGE = 0.75, 0.1


def fit_als(data: Dataset, seed: int, progress: Progress) -> Member[ImplicitAls]:
    counts = data.counts
    # With as many directions as ids, every user would be told only what they already rated.
    rank = int(np.clip(min(map(len, counts.values())) // 4, 1, RANK))
    model = ImplicitAls(
        np.zeros(0), _knots(data.scale), len(counts["user"]), float(counts["user"].mean())
    )
    damping = model.damping(counts["user"]).astype(np.float32)
    pattern = data.shards.transform(_one_per_user, Stacked(damping))
    ones: dict[Side, Floats] = {side: np.ones(len(counts[side])) for side in SIDES}
    vectors, values = truncated_svd(pattern, ones, rank, seed, weighted=True)
    ridge = max(RIDGE * (1 + CONFIDENCE) * values[-1], LEAST_RIDGE) * np.eye(padded(rank))
    fill = (0, 0), (0, len(ridge) - rank)
    users, items = (np.pad(vectors[s] * np.sqrt(values, dtype=np.float32), fill) for s in SIDES)
    for sweep in range(SWEEPS):
        users = _fit_users(pattern, users, items, ridge)
        for_items = users.T @ users + ridge
        items = _fit_items(pattern, users, items, for_items)
        progress((sweep + 1) / (SWEEPS + 1))
    model = replace(model, shared=np.array([items.T @ items + ridge, for_items])[:, :rank, :rank])
    graded, users = data.shards.transform(_graded, model), users / damping[:, None]
    for _ in range(2):
        users = _fit_users(graded, users, items, ridge)
    fitted = zip(SIDES, (users, items), strict=True)
    return Member.of(model, {s: model.states(s, table[:, :rank], counts[s]) for s, table in fitted})


def _knots(scale: Scale) -> Floats:
    length = scale.high - scale.low
    # Counts crowd at the bottom of their range, and a count of one is no complaint.
    counted = len(scale.levels) != 2 and scale.center < scale.low + length / 4
    if counted or len(scale.levels) == 1:
        return np.arange(3.0) - 1e12
    return scale.standardise(scale.low + length * np.array([0, 0.25, 0.5]))


def _one_per_user(shard: Shard, values: Floats) -> Shard:
    return shard.with_values(values[shard.users])


def _graded(shard: Shard, model: ImplicitAls) -> Shard:
    return shard.with_values(model.targets(shard.values))


def _fit_users(shards: Shards, users: Floats, items: Floats, ridge: Floats) -> Floats:
    return shards.reduce(_descend_users, Stacked(users), items, items.T @ items + ridge)[0].array


def _descend_users(shard: Shard, users: Floats, items: Floats, shared: Floats) -> tuple[Stacked]:
    def rated(own: Floats, pull: float) -> Floats:
        return rated_part(shard.by_user, own, items, CONFIDENCE, pull)

    return (Stacked(descend(users, shared, rated)),)


def _fit_items(shards: Shards, users: Floats, items: Floats, shared: Floats) -> Floats:
    def rated(own: Floats, pull: float) -> Floats:
        return shards.reduce(_rated_items, own, Stacked(users), pull)[0]

    return descend(items, shared, rated)


def _rated_items(shard: Shard, items: Floats, users: Floats, pull: float) -> tuple[Floats]:
    return (rated_part(shard.by_item, items, users, CONFIDENCE, pull),)
