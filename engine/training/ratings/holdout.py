"""Sets ratings aside for validation: some at random, and a few users and items whole."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.sampling import Sample, gathered, hashed_uniforms, picked, uniform
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.types import SIDES, Floats, Mask, Side

# With fewer, the default share would hold out under five ratings.
FEWEST_RATINGS = 50
# Small data gets several folds, until this many ratings have been held out. That puts the standard
# error of an RMSE near 1%. Each fold costs a whole fit.
WANTED, MOST_FOLDS = 4000, 5
# Beyond about so many ratings, a fold has those of some users alone. They settle the same choices,
# and bring the items close to where the final fit leaves them.
MOST_RATINGS = 25_000_000
# More would only slow the scoring that follows every sweep.
MOST_HELD_OUT = 50_000
# Beside each held-out rating, this many are set aside for the reported scores alone. On the
# ratings that chose its sweeps and weights, a model looks better than it is.
TESTED_SHARE = 0.5
# Ids held out whole, to calibrate fold-ins. They are lost to the fold's fit and are folded in one
# by one, so they are few, and only a sample of each one's ratings is kept.
NEWCOMER_SHARE, MOST_NEWCOMERS, RATINGS_PER_NEWCOMER = 0.03, 300, 40
# In place of a newcomer's rate: a user who is neither trained on nor sampled.
LEFT_OUT = -1

# The ranges of the hashes of the held-out ratings, and of the tested ones.
Spans = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True)
class Fold:
    """`held_out` is for choices, and `tested` for scores. `newcomers` have none in `training`."""

    training: Dataset
    held_out: Sample
    tested: Sample
    newcomers: dict[Side, Sample]


def fold_count(size: int, share: float) -> int:
    if not share or size < FEWEST_RATINGS:
        return 0
    return int(min(np.ceil(WANTED / (share * size)), MOST_FOLDS, 1 / ((1 + TESTED_SHARE) * share)))


def folds(data: Dataset, share: float, seed: int) -> Iterator[Fold]:
    user_share = min(MOST_RATINGS / max(data.size, 1), 1)
    for index in range(fold_count(data.size, share)):
        width = min(share, MOST_HELD_OUT / (user_share * data.size))
        users, items = (_newcomer_rates(data, side, index, seed) for side in SIDES)
        users[(users == 0) & (uniform(np.arange(len(users)), seed + 3) >= user_share)] = LEFT_OUT
        items /= user_share
        # The held-out ratings are drawn from the bottom of the hashes, and the tested from the top.
        held, top = (index * width, (index + 1) * width), 1 - index * width * TESTED_SHARE
        choice = Stacked(users), items, (held, (top - width * TESTED_SHARE, top)), seed
        parts = data.shards.reduce(_set_aside, *choice)
        held_out, tested, *newcomers = (gathered(parts[at : at + 3]) for at in (0, 3, 6, 9))
        training = data.subset(data.shards.transform(_remainder, *choice))
        if len(held_out.values) and training.size:
            yield Fold(training, held_out, tested, dict(zip(SIDES, newcomers, strict=True)))


def _newcomer_rates(data: Dataset, side: Side, index: int, seed: int) -> Floats:
    """(ids,): 0 for an id that stays in training; for a newcomer, the share to sample."""
    counts = data.counts[side]
    share = min(NEWCOMER_SHARE, MOST_NEWCOMERS / len(counts))
    chosen = uniform(np.arange(len(counts)), seed + 1 + SIDES.index(side)) // share == index
    # A fold must not lose a large part of the ratings with one id.
    chosen &= counts <= 0.05 * data.size
    return np.asarray(chosen * RATINGS_PER_NEWCOMER / np.maximum(counts, 1), dtype=np.float32)


def _set_aside(
    shard: Shard, users: Floats, items: Floats, spans: Spans, seed: int
) -> tuple[Stacked, ...]:
    """Four samples: the held-out ratings, the tested ones, the new users', and the new items'."""
    draw, user_rate, item_rate = (
        hashed_uniforms(shard, seed),
        users[shard.users],
        items[shard.items],
    )
    old_user, old_item = user_rate == 0, item_rate == 0
    return (
        *picked(shard, _within(draw, spans[0]) & old_user & old_item),
        *picked(shard, _within(draw, spans[1]) & old_user & old_item),
        *picked(shard, (draw < user_rate) & old_item),
        *picked(shard, (draw < item_rate) & old_user),
    )


def _remainder(shard: Shard, users: Floats, items: Floats, spans: Spans, seed: int) -> Shard:
    """The ratings that `_set_aside` leaves for training."""
    draw = hashed_uniforms(shard, seed)
    established = (users == 0)[shard.users] & (items == 0)[shard.items]
    return shard.where(established & ~_within(draw, spans[0]) & ~_within(draw, spans[1]))


def _within(draw: Floats, span: tuple[float, float]) -> Mask:
    return (draw >= span[0]) & (draw < span[1])
