"""Repeats: the items that the user has had before, by how often and how lately."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from foldin.engine.data.events import RATING
from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats

# Each step back in a history keeps this share of the weight; and each earlier visit this share.
LONG_KEEP, SHORT_KEEP, VISIT_KEEP = 0.98, 0.7, 0.5
# Half-lives, as shares of the length of the log.
HALF_LIVES = {"again_just_now": 0.001, "again_lately": 0.01, "again_this_season": 0.1}
# Most may be negative: some goods last a while before they are bought again.
FEATURES = (
    Feature("had_before", scale=1, default=0.0, sign=0),
    Feature("own_history", scale=2, default=0.4, proposes=100),
    # The user's visits with the item, their events on it, and the quantities of those.
    Feature("again_visits", scale=4, default=0.3),
    Feature("again_events", scale=2, default=0.1, sign=0),
    Feature("again_quantity", scale=2, default=0.0, sign=0),
    Feature("again_next", scale=1, default=0.0, sign=0),
    Feature("again_last_visit", scale=2, default=0.0, sign=0),
    *(Feature(name, scale=2, default=0.0, sign=0) for name in HALF_LIVES),
    # How often this user comes back to an item, and how often others come back to this item.
    Feature("user_returns", scale=1, default=0.3),
    Feature("others_return", scale=0.5, default=0.3),
    # Having had an item says less if the user has had many, or if everybody has had it.
    Feature("one_of_many", scale=50, default=0.0, sign=0),
    Feature("had_by_many", scale=10, default=0.0, sign=0),
)


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    rows = histories.rows
    if (rows.types == RATING).all():
        return {}
    own_history = np.zeros(histories.seen.shape, np.float32)
    decayed = LONG_KEEP ** (histories.steps_ago * histories.ordered)
    np.add.at(own_history.ravel(), histories.flat, decayed.astype(np.float32))
    # Many events on an item at one moment, such as in one order, are one visit.
    visits = np.zeros(rows.size)
    visits[np.unique(histories.moments * site.n_items + rows.items, return_index=True)[1]] = 1
    returns = 1 - histories.n_distinct / np.bincount(rows.users, visits, histories.count).clip(1)
    rates = np.append(site.learned.return_rates, np.float32(0))
    of_seen: dict[str, Callable[[Pairs], Any]] = {
        "had_before": lambda pairs: 1.0,
        "user_returns": lambda pairs: returns[pairs.owners],
        "others_return": lambda pairs: rates.take(pairs.items, mode="clip"),
        "one_of_many": lambda pairs: histories.n_distinct[pairs.owners],
        "had_by_many": lambda pairs: site.trained_counts[pairs.items],
    }
    return {
        "own_history": own_history,
        **{name: _if_seen(histories, values) for name, values in of_seen.items()},
        **{name: summed(histories, own) for name, own in _weights(site, histories, visits).items()},
    }


def summed(histories: Histories, weights: Floats) -> Values:
    """Per pair, the sum of the weights of the user's rows on that item."""

    def values(pairs: Pairs) -> Floats:
        rows, places = histories.rows_among(pairs)
        return np.bincount(places, weights[rows], len(pairs.flat)).astype(np.float32)

    return values


def _if_seen(histories: Histories, values: Callable[[Pairs], Any]) -> Values:
    return lambda pairs: histories.seen.take(pairs.flat) * values(pairs)


def _weights(site: Site, histories: Histories, visits: Floats) -> dict[str, Floats]:
    """By feature, what each row adds to it."""
    rows = histories.rows
    weights: dict[str, Floats] = {"again_visits": visits, "again_events": np.ones(rows.size)}
    if not histories.ordered:
        return weights
    visits_ago = histories.moments[histories.starts[1:][rows.users] - 1] - histories.moments
    ages = np.fmin(histories.now[rows.users] - rows.times, site.learned.span).clip(0)
    weights["again_next"] = SHORT_KEEP**histories.steps_ago
    weights["again_last_visit"] = visits * VISIT_KEEP ** visits_ago.clip(max=100)
    weights["again_quantity"] = np.log1p(np.fmax(rows.values, 0)) * LONG_KEEP**visits_ago
    for name, share in HALF_LIVES.items():
        weights[name] = np.exp2(-np.minimum(ages / (share * site.learned.span), 100))
    return weights


SIGNAL = Signal(FEATURES, evidence)
