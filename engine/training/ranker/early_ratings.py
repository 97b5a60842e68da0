"""A rating model of the early history, for learning how much its predictions should count.

The served one has seen the held-out ratings, and would look better on them than it is.
"""

import numpy as np

from foldin.engine.data.dataset import Dataset, count_ratings
from foldin.engine.data.events import RATING, LogShard
from foldin.engine.data.sampling import uniform
from foldin.engine.data.scale import Scale
from foldin.engine.data.shards import Shard, Shards
from foldin.engine.models.interface import Member
from foldin.engine.models.params import FaParams
from foldin.engine.models.registry import FAMILIES, LARGE
from foldin.engine.prediction.blend import Blend
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.progress import Progress
from foldin.engine.ranking.state.rated_items import RatedItems
from foldin.engine.training.fit_loop import run
from foldin.engine.training.ranker.survey import Survey
from foldin.engine.types import SIDES

# A small factor analysis stands in for whichever model is served. Only one weight depends on it.
# These are its sweeps, rank and patterns. Large data says enough in a smaller one.
USUAL_FIT, LARGE_FIT = (8, 12, 32), (5, 8, 16)
# With a smaller share of ratings in the log, their weight is left at its default.
LEAST_SHARE = 0.05
# Beyond about so many ratings, it is fitted to some of the users. The others fold in when asked.
MOST_RATINGS = 10_000_000


def fit_early_ratings(
    early: Shards, survey: Survey, scale: Scale | None, seed: int, progress: Progress
) -> RatedItems | None:
    few = survey.type_counts[RATING] < LEAST_SHARE * survey.size
    if scale is None or scale.is_flat or few:
        return None
    shards = early.transform(_ratings, scale, MOST_RATINGS / survey.type_counts[RATING], seed)
    counts = count_ratings(shards)
    if not counts["user"].any():
        return None
    data = Dataset(shards, scale, counts, {side: counts[side] == 0 for side in SIDES})
    sweeps, rank, patterns = LARGE_FIT if data.size >= LARGE else USUAL_FIT
    params = FaParams(seed=seed, rank=rank, patterns=patterns)
    fit, _ = run(FAMILIES["fa"].solve(data, params, None), sweeps, progress)
    member = Member.of(fit.model, fit.states)
    predictor = Predictor("fa", [member], Blend.evenly("fa"), data.newcomers, scale)
    return RatedItems.of(
        predictor, np.where(counts["item"] > 0, np.arange(len(counts["item"])), -1)
    )


def _ratings(shard: LogShard, scale: Scale, user_share: float, seed: int) -> Shard:
    chosen = uniform(shard.first_user + np.arange(shard.n_users), seed + 3) < user_share
    rows = shard.rows.take((shard.rows.types == RATING) & chosen.repeat(np.diff(shard.starts)))
    users = range(shard.first_user, shard.first_user + shard.n_users)
    scores = scale.standardise(rows.values).astype(np.float32)
    return Shard.build(users, shard.n_items, (rows.users, rows.items), scores, None)
