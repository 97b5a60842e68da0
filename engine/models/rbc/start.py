"""What both forms of RBC start from."""

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.models.baseline.model import Biases
from foldin.engine.models.baseline.solver import fit_biases, residuals
from foldin.engine.models.clustering.start import random_memberships, spectral_memberships
from foldin.engine.models.params import RbcParams
from foldin.engine.types import SIDES, Floats, Side


def fixed_biases(data: Dataset, params: RbcParams) -> tuple[Biases, dict[Side, Floats]]:
    """The baseline, and the (mean, variance) of each id's m."""
    baseline, biases = fit_biases(data)
    if params.form == "paper":
        totals = rating_totals(data)
        for side in SIDES:
            biases[side][:, 0] = totals[side] / np.maximum(data.counts[side], 1)
    return baseline, biases


def first_memberships(data: Dataset, params: RbcParams) -> dict[Side, Floats]:
    clusters: dict[Side, int] = {"user": params.user_clusters, "item": params.item_clusters}
    if params.form == "paper":
        return random_memberships(data.counts, clusters, params.seed)
    baseline, biases = fit_biases(data)
    left = residuals(data, biases["user"][:, 0], baseline.mean + biases["item"][:, 0])
    return spectral_memberships(left, data.counts, clusters, params.seed)


def rating_totals(data: Dataset) -> dict[Side, Floats]:
    users, items = data.shards.reduce(_totals)
    return {"user": users.array, "item": items}


def _totals(shard: Shard) -> tuple[Stacked, Floats]:
    users = np.bincount(shard.users, shard.values, shard.n_users)
    return Stacked(users), np.bincount(shard.items, shard.values, shard.n_items).astype(np.float64)
