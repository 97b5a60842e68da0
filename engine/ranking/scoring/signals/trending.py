"""Live trends: how many people have picked an item lately, and ever."""

import numpy as np

from foldin.engine.ranking.candidates.queries import ByTrend, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trends import GOAL_POPULAR, POPULAR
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
# An item is touched once its picks add up to this, which one stranger's does not.
LEAST_TOUCH = 0.75
# Of an item that training never saw; and of one that nobody has touched since, either.
NEW = Feature("new", scale=1, default=-0.5, sign=0, untouched=True)
UNTOUCHED = Feature("untouched", scale=1, default=-0.3, sign=-1, untouched=True)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    found: dict[str, Query] = {it.name: ByTrend(at) for at, it in enumerate(COUNT_FEATURES)}
    if site.has_new_items:
        found[NEW.name] = lambda pairs: site.are_new[pairs.items].astype(np.float32)
        found[UNTOUCHED.name] = lambda pairs: are_untouched(histories, pairs).astype(np.float32)
    if site.feedback.goal:
        found[CONVERSION.name] = lambda pairs: _conversion(histories.trends_at(pairs))
    return found


def _conversion(counts: Floats) -> Floats:
    rates: Floats = counts[GOAL_POPULAR] / (counts[POPULAR] + SHRINKAGE)
    return rates


def are_untouched(histories: Histories, pairs: Pairs) -> Mask:
    unpicked = histories.trends_at(pairs)[POPULAR] < LEAST_TOUCH
    untouched: Mask = unpicked & histories.site.are_new[pairs.items]
    return untouched & ~histories.seen.take(pairs.flat)


WORDING = Wording(
    title="Popularity and trends",
    about="What many people pick",
    reason="Popular now",
)
SIGNAL = Signal((*COUNT_FEATURES, CONVERSION, NEW, UNTOUCHED), queries, WORDING, of_every_item=True)
