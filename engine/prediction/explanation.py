"""Why a prediction is what it is. Both answers come from asking the model, so any model will do."""

from typing import NamedTuple

import numpy as np

from foldin.engine.prediction.predictor import Predictor
from foldin.engine.types import Floats, Ints

# Leaving a rating out costs a fold-in, so only the likeliest few are tried.
SHORTLIST = 24


class Parts(NamedTuple):
    """These add up to the prediction."""

    # What a stranger would give an unknown item.
    mean: float
    # How far this user departs from that on an unknown item, and a stranger on this item.
    user_bias: float
    item_bias: float
    # What only this user and this item together explain.
    taste: float
    clipping: float


def explain(predictor: Predictor, user_state: Floats, item_state: Floats) -> Parts:
    stranger, unknown = predictor.trained("user", -1), predictor.trained("item", -1)
    users = np.array([stranger, user_state, stranger, user_state])
    items = np.array([unknown, unknown, item_state, item_state])
    mean, by_user, by_item, both = predictor.moments(users, items)[0].tolist()
    served = predictor.predict_one(user_state, item_state)[0]
    inside = predictor.scale.low <= both <= predictor.scale.high
    clipping = 0.0 if inside else served - both
    taste = served - clipping - by_user - by_item + mean
    return Parts(mean, by_user - mean, by_item - mean, taste, clipping)


def influences(
    predictor: Predictor, item_state: Floats, rated_rows: Ints, values: Floats, own_row: int, n: int
) -> tuple[Ints, Floats]:
    """The user's `n` ratings that move the prediction most, and by how much each does.

    A rating's effect is the prediction with it, less the prediction without it.
    """
    if not len(values):
        return np.zeros(0, dtype=np.intp), np.zeros(0)
    state = predictor.fold_in("user", rated_rows, values, own_row)
    tried = _likeliest(predictor, state, item_state, rated_rows, values, max(SHORTLIST, n))
    without = [
        predictor.fold_in("user", np.delete(rated_rows, index), np.delete(values, index), own_row)
        for index in tried
    ]
    means = predictor.moments(np.array([state, *without]), item_state)[0]
    effects = means[0] - means[1:]
    order = np.argsort(-np.abs(effects), kind="stable")[:n]
    return tried[order], effects[order]


def _likeliest(
    predictor: Predictor, user: Floats, item: Floats, rows: Ints, values: Floats, most: int
) -> Ints:
    """Ratings that are surprising, and of items whose predictions move with this item's."""
    if len(values) <= most:
        return np.arange(len(values))
    rated = predictor.trained("item", rows)
    surprises = values - predictor.moments(user, rated)[0]
    # Covariance is symmetric: a rating of that item moves this one as a rating of this moves that.
    scale = predictor.scale
    fans = [predictor.imagine(item, value) for value in (scale.high, scale.low)]
    links = predictor.moments(fans[0], rated)[0] - predictor.moments(fans[1], rated)[0]
    return np.argsort(-np.abs(surprises * links), kind="stable")[:most]
