"""What similar items and similar users share: being rated alike, and having enough to go by."""

import numpy as np

from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.arrays.quantised import cosines
from foldin.engine.types import Floats, Ints, Side, opposite

# Only this many of the closest by ALS have their predicted ratings compared.
SHORTLIST = 300
# A neighbour with this many counterparts keeps half its similarity, unless most have fewer.
SHRINKAGE = 10


def reliability(counts: Ints, all_counts: Ints) -> Floats:
    """Between 0 and 1, by how many counterparts each neighbour has."""
    mean = float(all_counts.mean()) if all_counts.any() else 1.0
    return counts / (counts + min(SHRINKAGE, mean))


def rating_likeness(model: RatingModel, side: Side, states: Floats) -> Floats:
    """(states - 1,): the cosine of the first state's tastes with each other's."""
    if model.units.is_flat or not model.size:
        return np.zeros(len(states) - 1)
    tastes = _tastes(model, side, states)
    return cosines(tastes[1:], tastes[0])


def highest(scores: Floats, n: int) -> Ints:
    """The positions, ascending, of the `n` highest scores that are not -inf."""
    best = scores.argpartition(-n)[-n:] if n < len(scores) else np.arange(len(scores))
    return np.sort(best[scores[best] > -np.inf])


def _tastes(model: RatingModel, side: Side, states: Floats) -> Floats:
    """(states, panel): each state's predictions, less the prior's and less its own mean."""
    predictor, other = model.predictor(), opposite(side)
    panel = predictor.trained(other, model.panels[other])
    own = np.vstack([predictor.trained(side, -1), states])[:, None]
    means = predictor.moments(*((own, panel) if side == "user" else (panel, own)))[0]
    tastes = means[1:] - means[0]
    tastes -= tastes.mean(axis=1, keepdims=True)
    # Under a model of biases alone, what is left is rounding.
    return np.where(np.abs(tastes) > 1e-4 * model.units.spread, tastes, 0)
