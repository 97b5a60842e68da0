"""Tells ids that have few ratings because they are new from those that are obscure.

Having few ratings usually says something about an item, and factor analysis uses that. It says
nothing about one that was added yesterday. Such an id is in its *cold start*, and training treats
it as a fold-in would.
"""

import numpy as np

from foldin.engine.data.dataset import SURVEY_SIZE
from foldin.engine.data.ratings import Vocabulary
from foldin.engine.data.sampling import hashed_uniforms
from foldin.engine.data.shards import Least, Shard, Shards, Stacked
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.types import SIDES, Ints, Mask, Side

# The cold start ends at this many ratings, by when they outweigh any prior.
ESTABLISHED_COUNT = 20
# It also ends once this share of all ratings has come in since the id was first seen. A share
# needs no clock, and suits a busy site and a quiet one alike.
RECENT_SHARE = 0.05


def first_seen(ids: dict[Side, Vocabulary], previous: RatingModel | None) -> dict[Side, Ints]:
    """For each id, the number of ratings in the last model that lacked it, or 0."""
    if previous is None:
        return {side: np.zeros(len(ids[side]), dtype=np.int64) for side in SIDES}
    # An id that `previous` lacks has row -1, which reads the appended size.
    return {
        side: np.append(previous.first_seen[side], previous.size)[
            previous.ids[side].rows(ids[side].ids)
        ]
        for side in SIDES
    }


def recent_ids(
    shards: Shards, counts: dict[Side, Ints], seen_at: dict[Side, Ints]
) -> dict[Side, Mask]:
    """Ids with few ratings that are recent, by `first_seen` or by the ratings' own times."""
    size = counts["user"].sum()
    times, users, items = shards.reduce(_first_times, SURVEY_SIZE / size)
    recently = np.quantile(times.array, 1 - RECENT_SHARE) if len(times.array) else np.inf
    first = {"user": users.array, "item": items.array}
    return {
        side: (counts[side] < ESTABLISHED_COUNT)
        & ((first[side] > recently) | (seen_at[side] > (1 - RECENT_SHARE) * size))
        for side in SIDES
    }


def _first_times(shard: Shard, share: float) -> tuple[Stacked, Stacked, Least]:
    """A sample of the ratings' times, and the earliest time of each user and of each item."""
    users, items = np.full(shard.n_users, np.inf), np.full(shard.n_items, np.inf)
    # A rating with no time counts as the oldest.
    times = np.zeros(len(shard.values)) if shard.times is None else np.nan_to_num(shard.times)
    np.minimum.at(users, shard.users, times)
    np.minimum.at(items, shard.items, times)
    return Stacked(times[hashed_uniforms(shard, seed=-1) < share]), Stacked(users), Least(items)
