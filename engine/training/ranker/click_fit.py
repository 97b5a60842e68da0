"""Fits the click model to some lists that were clicked.

It is a conditional logit: which of a list's items got its clicks. So it does not matter how readily
a visitor clicks, or how a shelf's clicks are reported, and unclicked lists are not needed. Each
weight has a Gaussian prior about the usual model's, so a few clicks change little.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from foldin.engine.ranking.scoring.click_model import (
    EXPLORED,
    FEATURES,
    LOGIT,
    PLACES,
    RECORD_WIDTH,
    ClickedLists,
    ClickModel,
)
from foldin.engine.ranking.state.passes import HALF_LIVES
from foldin.engine.training.report import ClickReport
from foldin.engine.types import Floats

# The prior's deviations: of a weight, and of the fall in log attention from one place to the next.
WEIGHT_DEVIATION, FALL_DEVIATION = 0.3, 0.05
# However little the clicks follow the mixer, its order still counts.
LEAST_SLOPE = 0.1
# Exploring never stops, or nothing could show that it has begun to pay.
LEAST_EXPLORED = 0.02
# The usual share of exploring counts as much as this many expected clicks on explored items.
EXPLORING_WEIGHT = 3


def fit_click_model(lists: ClickedLists, repeat_share: float) -> tuple[ClickModel, ClickReport]:
    model = ClickModel.usual(repeat_share)
    if lists.clicked.any():
        model = _fitted(lists, model)
    return model, _report(model, lists)


def _fitted(lists: ClickedLists, usual: ClickModel) -> ClickModel:
    # Explored items have a weight of their own, since the mixer's logit says less of them.
    columns = [EXPLORED, LOGIT, *range(RECORD_WIDTH)[FEATURES]]
    design, clicks = lists.records[:, :, columns].astype(float), lists.clicked.astype(float)
    barred, n_weights = np.where(lists.filled, 0, -1e9), len(columns)
    centre = np.concatenate([[0, usual.slope], usual.weights, -np.diff(np.log(usual.attention))])
    deviations = np.where(np.arange(len(centre)) < n_weights, WEIGHT_DEVIATION, FALL_DEVIATION)
    deviations[0] = 1

    def log_attention(values: Floats) -> Floats:
        return -np.append(0, values[n_weights:].cumsum())

    def objective(values: Floats) -> tuple[float, Floats]:
        logs = log_softmax(design @ values[:n_weights] + log_attention(values) + barred, axis=1)
        misses = np.exp(logs) * clicks.sum(axis=1, keepdims=True) - clicks
        # A fall lowers every later place.
        by_fall = -misses.sum(axis=0)[:0:-1].cumsum()[::-1]
        gradient = np.append(np.tensordot(misses, design), by_fall)
        distances = (values - centre) / deviations
        return distances @ distances / 2 - np.vdot(clicks, logs), gradient + distances / deviations

    # An appeal never lowers an item, a pass never raises one, and attention never rises.
    bounds: list[tuple[float | None, float | None]] = [(None, None), (LEAST_SLOPE, None), (0, None)]
    bounds += [(None, 0)] * (len(usual.weights) - 1) + [(0, None)] * (PLACES - 1)
    values = minimize(objective, centre, jac=True, method="L-BFGS-B", bounds=bounds).x
    attention = np.exp(log_attention(values))
    return ClickModel(
        attention=attention,
        slope=float(values[1]),
        weights=values[2:n_weights],
        explored_share=_explored_share(lists, attention, usual.explored_share),
    )


def _explored_share(lists: ClickedLists, attention: Floats, usual: float) -> float:
    """In proportion to the explored items' clicks, beside what the items just above them earn."""
    explored = lists.records[:, 1:, EXPLORED] > 0
    of_neighbours = (lists.clicked[:, :-1] * attention[1:] / attention[:-1])[explored].sum()
    clicks = lists.clicked[:, 1:][explored].sum()
    worth = (clicks + EXPLORING_WEIGHT) / (of_neighbours + EXPLORING_WEIGHT)
    return float(np.clip(usual * worth, LEAST_EXPLORED, 1))


def _report(model: ClickModel, lists: ClickedLists) -> ClickReport:
    left = np.exp2(-86_400 / HALF_LIVES)
    of_new, of_own = np.exp(model.weights[1:].reshape(2, -1) @ left).tolist()
    return ClickReport(
        clicks=int(lists.clicked.sum()),
        attention=model.attention[:10].tolist(),
        after_pass=of_new,
        after_pass_of_own=of_own,
        explore=model.explored_share,
    )
