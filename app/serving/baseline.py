"""What answers while no version has been trained, or none on any ratings."""

import math

from foldin.app.services import Services
from foldin.app.serving.version import Version
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.training.trained import untrained
from foldin.store.records.statistics import sample_moments


def untrained_version(services: Services, number: int, current: Version | None) -> Version | None:
    """`current` itself if it still fits the ratings. None if there are none."""
    moments = sample_moments(services.database)
    if moments is None:
        return None
    # Rounded, so that most writes leave the model and its cached states as they are.
    digits = 2 - math.floor(math.log10(moments.variance or 1e-12) / 2)
    mean, variance = round(moments.mean, digits), float(f"{moments.variance:.2g}")
    low, high = services.settings.scale or (moments.low, moments.high)
    tag = f"{number}-{mean}-{variance}-{low}-{high}"
    if current and current.tag == tag:
        return current
    return Version(number, -1, tag, untrained(RatingModel.untrained(mean, variance, (low, high))))


def unrated_version() -> Version:
    """What makes lists before there is a model or a rating."""
    return Version(0, -1, "0-unrated", untrained(None))
