"""Live trends: how many people have picked an item lately, and ever."""

import numpy as np

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

# One for each of `trends.COUNTS`, in their order.
COUNT_FEATURES = (
    Feature("trending_now", scale=2, default=0.3, proposes=20),
    Feature("trending_lately", scale=2, default=0.3, proposes=30),
    Feature("trending_slowly", scale=4, default=0.3, proposes=30),
    # Its weight may be negative: of two items that trend alike, the newer is often the better.
    Feature("popular", scale=8, default=0.1, sign=0, proposes=20),
    Feature("goal_trending", scale=4, default=0.1, proposes=15),
    Feature("goal_popular", scale=8, default=0.1),
)
NEW = Feature("new", scale=1, default=-0.3, sign=0)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    values: dict[str, Values] = {
        feature.name: histories.trends[:, index] for index, feature in enumerate(COUNT_FEATURES)
    }
    values[NEW.name] = lambda pairs: (site.trained_counts[pairs.items] == 0).astype(np.float32)
    return values


SIGNAL = Signal((*COUNT_FEATURES, NEW), evidence)
