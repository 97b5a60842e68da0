"""Tells ids that have few ratings because they are new from those that are obscure.

Having few ratings usually says something of an item, and factor analysis uses that. It says
nothing of one that arrived yesterday, which must be treated as it was when it folded in.
"""

import numpy as np

from foldin.engine.data.dataset import SURVEY_SIZE
from foldin.engine.data.sampling import lots
from foldin.engine.data.shards import Least, Shard, Shards, Stacked
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Ints, Mask, Side

# An id is young while it has fewer ratings than this, and has been there for
# less than this share of all ratings.
ESTABLISHED_COUNT = 20
RECENT_SHARE = 0.05


def arrivals(shards: Shards, previous: TrainedModel | None) -> dict[Side, Ints]:
    """For each id, the size of the last model that lacked it, or 0."""
    ids = {"user": shards.user_ids, "item": shards.item_ids}
    if previous is None:
        return {side: np.zeros(len(ids[side]), dtype=np.int64) for side in SIDES}
    return {
        side: np.append(previous.arrivals[side], previous.report["ratings"])[
            previous.ids[side].rows(ids[side].ids)
        ]
        for side in SIDES
    }


def young(shards: Shards, counts: dict[Side, Ints], arrived: dict[Side, Ints]) -> dict[Side, Mask]:
    """Recent by the earlier models, or by the ratings' own times."""
    size = counts["user"].sum()
    times, users, items = shards.reduce(_first_times, SURVEY_SIZE / size)
    recently = np.quantile(times.array, 1 - RECENT_SHARE) if len(times.array) else np.inf
    first = {"user": users.array, "item": items.array}
    return {
        side: (counts[side] < ESTABLISHED_COUNT)
        & ((first[side] > recently) | (arrived[side] > (1 - RECENT_SHARE) * size))
        for side in SIDES
    }


def _first_times(shard: Shard, share: float) -> tuple[Stacked, Stacked, Least]:
    users, items = np.full(shard.n_users, np.inf), np.full(shard.n_items, np.inf)
    # A rating with no time counts as the oldest.
    times = np.zeros(len(shard.values)) if shard.times is None else np.nan_to_num(shard.times)
    np.minimum.at(users, shard.users, times)
    np.minimum.at(items, shard.items, times)
    return Stacked(times[lots(shard, seed=-1) < share]), Stacked(users), Least(items)
