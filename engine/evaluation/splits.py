"""Ways to hide ratings from a fit. Each part has vocabularies of its own, so match them by id."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.engine.data.ratings import Ratings
from foldin.engine.errors import DataError
from foldin.engine.types import Ints, Mask, Side

# How many of its ratings a newcomer has shown at each step.
GIVEN = (0, 1, 3, 10)
MOST_NEWCOMERS = 2000


class Split(NamedTuple):
    training: Ratings
    test: Ratings

    @property
    def is_forward(self) -> bool:
        """Whether no test rating is older than a training one."""
        if self.training.times is None or self.test.times is None:
            return False
        return bool(self.test.times.min() >= np.fmax.reduce(self.training.times))


@dataclass(frozen=True)
class NewcomerSplit:
    """Users or items that training never meets. `hidden` is the same however many are shown."""

    side: Side
    training: Ratings
    hidden: Ratings
    showable: Ratings
    # Each showable rating's place in its newcomer's order.
    turns: Ints

    def shown(self, given: int) -> Ratings:
        """The first `given` ratings of every newcomer."""
        return self.showable.take(self.turns < given)


def cross_validation(ratings: Ratings, folds: int, seed: int = 0) -> Iterator[Split]:
    """Every rating is tested once."""
    if not 2 <= folds <= len(ratings):
        raise DataError(f"{len(ratings)} rating(s) cannot be cut into {folds} folds")
    fold_of = np.random.default_rng(seed).permutation(len(ratings)) % folds
    return (_hiding(ratings, fold_of == fold) for fold in range(folds))


def split_by_time(ratings: Ratings, share: float = 0.2) -> Split:
    """Test on about the latest `share`. Ratings with no time count as the oldest."""
    if ratings.times is None or np.isnan(ratings.times).all():
        raise DataError("a split by time needs timestamps, and these ratings have none")
    times = np.where(np.isnan(ratings.times), -np.inf, ratings.times)
    # The cut falls between two moments, so nothing in training is as late as a test rating.
    moments, counts = np.unique(times, return_counts=True)
    if len(moments) < 2:
        raise DataError("a split by time needs ratings from at least two different times")
    last = np.abs(np.cumsum(counts[:-1]) - (1 - share) * len(times)).argmin()
    return _hiding(ratings, times > moments[last])


def newcomer_split(
    ratings: Ratings, side: Side, share: float = 0.2, seed: int = 0, most_given: int = GIVEN[-1]
) -> NewcomerSplit:
    """Leave out, whole, `share` of the ids that have more than `most_given` ratings."""
    rng = np.random.default_rng(seed)
    owners = ratings.rows(side)
    counts = np.bincount(owners)
    eligible = np.flatnonzero(counts > most_given)
    if not len(eligible) or len(counts) < 2:
        raise DataError(
            f"the newcomer protocol needs two {side}s, one with more than {most_given} ratings"
        )
    number = int(np.clip(round(share * len(eligible)), 1, MOST_NEWCOMERS))
    new = np.isin(owners, rng.choice(eligible, number, replace=False))
    own = rng.permutation(np.flatnonzero(new))
    own = own[np.argsort(owners[own], kind="stable")]
    turns = np.arange(len(own)) - np.searchsorted(owners[own], owners[own])
    early = turns < most_given
    hidden, showable = ratings.take(own[~early]), ratings.take(own[early])
    return NewcomerSplit(side, ratings.take(~new), hidden, showable, turns[early])


def _hiding(ratings: Ratings, hidden: Mask) -> Split:
    return Split(ratings.take(~hidden), ratings.take(hidden))
