"""Lets a retrain's final fit continue from the previous model. Validation never does.

The previous model has seen most of the ratings that validation holds out, so a fit that started
from it would look better on them than it is.
"""

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.sampling import Sample
from foldin.engine.models.params import Params
from foldin.engine.models.steps import Fit
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Ints, Side

# Fits continue from each other while the number of ratings is within this share of the first
# one's, and for this many retrains in a row at most. Both bound how far a chain can stray.
WARM_DRIFT, MOST_WARM_FITS = 0.1, 10
# The previous model may miss today's ratings by this many times the new one's held-out error,
# since up to a tenth of them are new to it.
TOLERATED_ERROR = 1.02


def can_continue(previous: TrainedModel, model: str, settings: Params, size: int) -> bool:
    """Whether the previous model was asked for in the same way, on about `size` ratings."""
    report = previous.report
    return (
        previous.name == model
        and report.params == settings.model_dump(mode="json")
        and abs(size - report.validated_on) < WARM_DRIFT * size
        and report.warm_fits < MOST_WARM_FITS
    )


def still_fits(earlier: RatingModel, data: Dataset, held_out: Sample, rmse: float) -> bool:
    """Whether it predicts `held_out` about as well as a fit that never saw them, at `rmse`."""
    rows = _rows(earlier, data)
    pairs = (rows[side][held_out.rows(side)] for side in SIDES)
    errors = earlier.predictor().predict_rows(*pairs).mean - data.scale.restore(held_out.values)
    return bool(np.sqrt(np.mean(errors**2)) <= TOLERATED_ERROR * rmse + 1e-3 * data.scale.spread)


def start_from(earlier: RatingModel, name: str, data: Dataset) -> Fit:
    """A member's states in the rows of `data`. New ids start at the prior."""
    member, rows = earlier.members[name], _rows(earlier, data)
    return Fit(member.model, {side: member.tables[side][rows[side]] for side in SIDES})


def _rows(earlier: RatingModel, data: Dataset) -> dict[Side, Ints]:
    return {side: earlier.ids[side].rows(data.ids[side].ids) for side in SIDES}
