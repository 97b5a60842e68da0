"""Random choices that depend on the rating alone, not on the shard or the order it is in."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.types import Floats, Ints, Mask, Side

# Keeps the mixing's temporaries in the cache.
BATCH = 2**15


def uniform(keys: Ints, seed: int) -> Floats:
    """A fixed number in [0, 1) for each key, by the SplitMix64 mixing function."""
    mixed = keys.astype(np.uint64)
    mixed += np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    mixed >>= np.uint64(40)
    return mixed.astype(np.float32) / np.float32(2**24)


def hashed_uniforms(shard: Shard, seed: int) -> Floats:
    """(ratings,): a number in [0, 1) for each, hashed from its user, its item and the seed."""
    users, batches = shard.users + shard.first_user, range(0, len(shard.items) + 1, BATCH)
    keys = (
        users[at : at + BATCH].astype(np.int64) << 32 | shard.items[at : at + BATCH]
        for at in batches
    )
    return np.concatenate([uniform(batch, seed) for batch in keys])


class Sample(NamedTuple):
    """A bounded number of ratings, brought together from the shards."""

    users: Ints
    items: Ints
    values: Floats

    def rows(self, side: Side) -> Ints:
        return self.users if side == "user" else self.items

    def where(self, kept: Mask | Ints | slice) -> "Sample":
        return Sample(self.users[kept], self.items[kept], self.values[kept])


def picked(shard: Shard, chosen: Mask) -> tuple[Stacked, ...]:
    """A shard's part of a `Sample`."""
    entries = np.flatnonzero(chosen)
    users = shard.by_user.starts.searchsorted(entries, side="right") - 1 + shard.first_user
    columns = users, shard.items[entries], shard.values[entries]
    return tuple(map(Stacked, columns))


def gathered(parts: tuple[Stacked, ...]) -> Sample:
    """The `Sample` that the reduced results of `picked` make up."""
    return Sample(*(part.array for part in parts))
