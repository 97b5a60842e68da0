"""Neighbours: ids that go with the same counterparts, and that those counterparts rate alike."""

import numpy as np

from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.top_items import highest, rule_out
from foldin.engine.types import Floats, Ints, Mask, Side, opposite

SHORTLIST = 300
# Tastes are compared on the predictions for this many of the most rated counterparts.
PANEL = 32
# A neighbour with this many ratings keeps half its similarity, unless most have fewer.
HALF_TRUST = 10


def neighbours(
    model: RatingModel,
    side: Side,
    state: Floats,
    pick: Floats,
    n: int,
    *,
    allowed: Mask | None = None,
    excluded: Ints | None = None,
) -> tuple[Ints, Floats]:
    """The rows and scores, at most 1, of the trained ids most like the one with these states."""
    counts = model.counts[side]
    if not len(counts):
        return np.zeros(0, dtype=np.intp), np.zeros(0)
    trust = counts / (counts + min(HALF_TRUST, counts.mean()))
    company = _cosines(model.als.tables[side][:-1, :-2], pick[:-3]) * trust
    rule_out(company, allowed, excluded)
    rows = highest(company, max(SHORTLIST, n))
    scores = company[rows]
    if len(model.units.levels) != 1:
        tastes = _tastes(model, side, np.vstack([state, model.predictor().trained(side, rows)]))
        if tastes[0].any():
            scores = (scores + _cosines(tastes[1:], tastes[0]) * trust[rows]) / 2
    order = np.lexsort((rows, -scores))[:n]
    return rows[order], scores[order]


def _cosines(table: Floats, vector: Floats) -> Floats:
    cosines: Floats = table @ vector / np.sqrt(np.vecdot(table, table) * (vector @ vector) + 1e-30)
    return cosines


def _tastes(model: RatingModel, side: Side, states: Floats) -> Floats:
    """Each state's predictions for the panel, less the prior's and less its own mean."""
    predictor, other = model.predictor(), opposite(side)
    panel = predictor.trained(other, highest(model.counts[other].astype(np.float64), PANEL))
    own = np.vstack([predictor.trained(side, -1), states])[:, None]
    means = predictor.moments(*((own, panel) if side == "user" else (panel, own)))[0]
    tastes = means[1:] - means[0]
    tastes -= tastes.mean(axis=1, keepdims=True)
    # Under a model of biases alone, what is left is rounding.
    return np.where(np.abs(tastes) > 1e-4 * model.units.spread, tastes, 0)
