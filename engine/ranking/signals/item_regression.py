"""Long-term taste again, item by item: EASE (Steck, 2019), among the most picked items."""

from collections.abc import Mapping

import numpy as np

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

FEATURES = (Feature("item_regression", scale=0.2, default=0.3, proposes=40),)


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    items, weights = site.learned.regressed_items, site.learned.regression
    if not len(items) or not histories.rows.size:
        return {}
    rows, strengths = histories.distinct.rows, np.zeros(histories.seen.shape, np.float32)
    strengths.ravel()[histories.flat[rows]] = site.feedback.strengths(histories.rows)[rows]
    strengths, scores = strengths[:, items], np.zeros_like(strengths)
    used = np.flatnonzero(strengths.any(axis=0))
    scores[:, items] = strengths[:, used] @ weights[used]
    return {"item_regression": scores}


SIGNAL = Signal(FEATURES, evidence)
