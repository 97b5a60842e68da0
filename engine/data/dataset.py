"""What a solver trains on: shards in standard units, with their scale and their counts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foldin.engine.data.ratings import Vocabulary, checked_values
from foldin.engine.data.sampling import hashed_uniforms
from foldin.engine.data.scale import MOST_LEVELS, Scale, spread_of
from foldin.engine.data.shards import Least, Shard, Shards, Stacked
from foldin.engine.errors import DataError
from foldin.engine.types import SIDES, Floats, Ints, Mask, Side

# Quantiles come from a sample of about this many ratings, so that a cluster never gathers them all.
SURVEY_SIZE = 200_000
# A value is wild if it lies beyond the others by this many times their range: far enough to be a
# typing slip or a stray code, such as 99 among stars.
WILD = 3.0


@dataclass(frozen=True)
class Dataset:
    shards: Shards
    scale: Scale
    # Each id's number of ratings.
    counts: dict[Side, Ints]
    # Ids that were added too recently for their few ratings to mean that they are obscure.
    cold_start: dict[Side, Mask]
    # Results that several solvers want of these same ratings.
    memo: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, shards: Shards, bounds: tuple[float, float] | None = None) -> Dataset:
        """From shards in rating units. `bounds` is the scale, if it is known."""
        counts = count_ratings(shards)
        scores, scale = _standardised(shards, int(counts["user"].sum()), bounds)
        return cls(scores, scale, counts, {s: np.zeros(len(counts[s]), bool) for s in SIDES})

    def subset(self, shards: Shards) -> Dataset:
        """Some of these ratings, under the same rows and scale."""
        return Dataset(shards, self.scale, count_ratings(shards), self.cold_start)

    @property
    def ids(self) -> dict[Side, Vocabulary]:
        return {"user": self.shards.user_ids, "item": self.shards.item_ids}

    @property
    def size(self) -> int:
        return int(self.counts["user"].sum())

    @property
    def newcomers(self) -> dict[Side, Mask]:
        """Ids to treat as a fold-in would: those in their cold start, or with no rating here."""
        return {side: self.cold_start[side] | (self.counts[side] == 0) for side in SIDES}


def count_ratings(shards: Shards) -> dict[Side, Ints]:
    users, items = shards.reduce(_count)
    return {"user": users.array.astype(np.int32), "item": items.astype(np.int32)}


def _standardised(
    shards: Shards, size: int, bounds: tuple[float, float] | None
) -> tuple[Shards, Scale]:
    """The shards in standard units, with wild values moved to the nearest ordinary one."""
    if not size:
        raise DataError("there are no ratings to train on")
    survey = np.sort(shards.reduce(_survey, SURVEY_SIZE / size)[0].array)
    least, negated_most = shards.reduce(_extremes, *_fences(survey))[0].array
    low, high = float(least), float(-negated_most)
    middle = float(survey[len(survey) // 2])
    total, squares, distinct = shards.reduce(_moments, low, high, middle)
    center = middle + total / size
    spread = spread_of(squares / size - (total / size) ** 2, center)
    levels = np.unique(distinct.array)
    scale = Scale(
        *(bounds or (low, high)),
        center,
        spread,
        tuple(levels.tolist()) if len(levels) <= MOST_LEVELS else (),
    )
    return shards.transform(_standardise, low, high, center, spread), scale


def _fences(survey: Floats) -> tuple[float, float]:
    """The range outside which a value is wild, from a sorted sample.

    The extreme thousandth at each end is ignored, so that wild values do not set the range.
    """
    spared = max(1, len(survey) // 1000)
    if len(survey) < 5:
        return -np.inf, np.inf
    low, high = survey[spared], survey[-1 - spared]
    # Where nearly all values are equal, their size is the only hint of a scale.
    reach = WILD * (high - low if high > low else max(abs(high), 2.0))
    return low - reach, high + reach


def _count(shard: Shard) -> tuple[Stacked, Ints]:
    return Stacked(np.diff(shard.by_user.starts)), np.bincount(shard.items, minlength=shard.n_items)


def _survey(shard: Shard, share: float) -> tuple[Stacked]:
    return (Stacked(checked_values(shard.values)[hashed_uniforms(shard, seed=-1) < share]),)


def _extremes(shard: Shard, low: float, high: float) -> tuple[Least]:
    inside = shard.values[(shard.values >= low) & (shard.values <= high)]
    return (Least(np.array([inside.min(initial=np.inf), -inside.max(initial=-np.inf)])),)


def _moments(shard: Shard, low: float, high: float, middle: float) -> tuple[float, float, Stacked]:
    values = np.clip(shard.values, low, high)
    distinct = np.unique(values)[: MOST_LEVELS + 1].copy()
    values -= middle
    return float(values.sum()), float(values @ values), Stacked(distinct)


def _standardise(shard: Shard, low: float, high: float, center: float, spread: float) -> Shard:
    return shard.with_values((np.clip(shard.values, low, high) - center) / spread)
