"""Chooses the family of the blocks from the ratings, and refuses one that cannot take them."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.scale import MOST_LEVELS, Scale
from foldin.engine.data.shards import Least, Shard
from foldin.engine.errors import DataError
from foldin.engine.models.bcc.families import BLOCK_FAMILIES, BlockFamily, Categorical, Poisson
from foldin.engine.types import Floats

# Up to this many values, as from 0 to 10, each is best given a chance of its own.
FEW_LEVELS = 11


class Survey(NamedTuple):
    """The ratings' range, and whether they are all whole numbers."""

    low: float
    high: float
    whole: bool


def choose_family(data: Dataset, wanted: str) -> tuple[str, BlockFamily]:
    """The family that `bcc` was asked for, or for `auto` the one that suits the values."""
    scale = data.scale
    extremes, fractions = data.shards.reduce(_survey, scale)
    survey = Survey(extremes.array[0], -extremes.array[1], not fractions)
    suited = _suited(scale, survey)
    name = suited if wanted == "auto" else wanted
    if fault := _fault(name, scale, survey):
        raise DataError(f"the {name} family {fault}; use family={suited}")
    values = _counts(survey) if name == "poisson" else () if name == "gaussian" else scale.levels
    return name, BLOCK_FAMILIES[name](scale.center, scale.spread, np.array(values, dtype=float))


def categorical(data: Dataset, model: str) -> Categorical:
    scale = data.scale
    if not scale.levels:
        raise DataError(
            f"{model} needs discrete ratings with at most {MOST_LEVELS} distinct values, and these "
            "have more; use bcc with family=gaussian or poisson, rbc or auto, or round the ratings"
        )
    return Categorical(scale.center, scale.spread, np.array(scale.levels))


def _suited(scale: Scale, survey: Survey) -> str:
    if 0 < len(scale.levels) <= FEW_LEVELS:
        return "bernoulli" if len(scale.levels) <= 2 else "categorical"
    # Counts crowd at the bottom of their range, where marks out of 100 do not.
    crowded = scale.center - survey.low < 0.4 * (survey.high - survey.low)
    return "poisson" if crowded and not _fault("poisson", scale, survey) else "gaussian"


def _fault(name: str, scale: Scale, survey: Survey) -> str | None:
    """Why the family cannot take these ratings, if it cannot."""
    found = len(scale.levels) or f"more than {MOST_LEVELS}"
    if name == "bernoulli" and not 0 < len(scale.levels) <= 2:
        return f"takes two distinct values, and these ratings have {found}"
    if name == "categorical" and not scale.levels:
        return f"takes at most {MOST_LEVELS} distinct values, and these ratings have more"
    if name == "poisson" and survey.low < -0.5:
        return f"takes counts, and these ratings include negative values, such as {survey.low:.4g}"
    if name == "poisson" and not survey.whole:
        return "takes counts, and these ratings are not all whole numbers"
    return None


def _counts(survey: Survey) -> Floats:
    """The counts that a Poisson model lists, cut off one past the most that it may list."""
    first = 1 if round(survey.low) == 1 else 0
    return np.arange(first, min(round(survey.high), first + Poisson.MOST_LISTED) + 1, dtype=float)


def _survey(shard: Shard, scale: Scale) -> tuple[Least, int]:
    values = scale.restore(shard.values)
    extremes = np.array([values.min(initial=np.inf), -values.max(initial=-np.inf)])
    # The shards hold float32.
    slack = 1e-6 * (np.abs(values - scale.center) + scale.spread)
    return Least(extremes), int((np.abs(values - np.rint(values)) > slack).sum())
