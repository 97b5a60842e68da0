"""Live trends: how many people have picked an item lately, and ever."""

import numpy as np

from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.ranking.trends import GOAL_POPULAR, POPULAR
from foldin.engine.types import Floats, Mask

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
# With a goal: the share of an item's picks that reach it, counted as if it had a few more picks.
CONVERSION, SHRINKAGE = Feature("conversion", scale=0.2, default=0.5), 5
# Of an item that training never saw; and of one that nobody has touched since, either.
NEW = Feature("new", scale=1, default=-0.5, sign=0, untouched=True)
UNTOUCHED = Feature("untouched", scale=1, default=-0.3, sign=-1, untouched=True)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    values: dict[str, Values] = {
        feature.name: histories.trends[:, index] for index, feature in enumerate(COUNT_FEATURES)
    }
    values[NEW.name] = lambda pairs: (site.trained_counts[pairs.items] == 0).astype(np.float32)
    values[UNTOUCHED.name] = lambda pairs: are_untouched(site, histories, pairs).astype(np.float32)
    if site.feedback.goal:
        values[CONVERSION.name] = lambda pairs: _conversion(histories, pairs)
    return values


def _conversion(histories: Histories, pairs: Pairs) -> Floats:
    picks, goals = (
        histories.trends[pairs.owners, at, pairs.items] for at in (POPULAR, GOAL_POPULAR)
    )
    rates: Floats = goals / (picks + SHRINKAGE)
    return rates


def are_untouched(site: Site, histories: Histories, pairs: Pairs) -> Mask:
    unpicked = histories.trends[pairs.owners, POPULAR, pairs.items] == 0
    untouched: Mask = unpicked & (site.trained_counts[pairs.items] == 0)
    return untouched & ~histories.seen.take(pairs.flat)


SIGNAL = Signal((*COUNT_FEATURES, CONVERSION, NEW, UNTOUCHED), evidence)
