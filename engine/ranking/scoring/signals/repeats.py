"""Repeats: the items that the user has had before, by how often and how lately."""

import numpy as np

from foldin.engine.ranking.candidates.queries import ByOwnRows, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.picks import count_returns
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats

# Each step back in a history keeps this share of the weight; and each earlier visit this share.
LONG_KEEP, SHORT_KEEP, VISIT_KEEP = 0.98, 0.7, 0.5
# Further back the short weights would be denormal numbers, which are slow.
MOST_STEPS = 100
# An item's return rate counts for half, beside the site's, once it has this many users.
RETURN_SHRINKAGE = 5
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
    # Whether it is the very last item, as on a reload; or the one before, as after the back button.
    Feature("again_last", scale=1, default=0.0, sign=0),
    Feature("again_before_last", scale=1, default=0.0, sign=0),
    *(Feature(name, scale=2, default=0.0, sign=0) for name in HALF_LIVES),
    # How often this user comes back to an item, and how often others come back to this item.
    Feature("user_returns", scale=1, default=0.3),
    Feature("others_return", scale=0.5, default=0.3),
    # Having had an item says less if the user has had many, or if everybody has had it.
    Feature("one_of_many", scale=50, default=0.0, sign=0),
    Feature("had_by_many", scale=10, default=0.0, sign=0),
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    rows, once = histories.rows, histories.distinct.astype(np.float64)
    if histories.are_ratings.all():
        return {}
    # Many events on an item at one moment, such as in one order, are one visit.
    visits = np.zeros(rows.size)
    visits[np.unique(histories.moments * site.n_items + rows.items, return_index=True)[1]] = 1
    n_visits = np.maximum(np.bincount(rows.users, visits, histories.count), 1)
    return_rates = site.learned.tables.get("return_rates", np.zeros(0))
    rates, trained = np.zeros(rows.size), rows.items < len(return_rates)
    rates[trained] = return_rates[rows.items[trained]]
    weights: dict[str, Floats] = {
        "own_history": LONG_KEEP ** (histories.steps_ago * histories.ordered),
        "had_before": once,
        "user_returns": once * (1 - histories.n_distinct / n_visits)[rows.users],
        "others_return": once * rates,
        "one_of_many": once * histories.n_distinct[rows.users],
        "had_by_many": once * site.trained_counts[rows.items],
        **_weights(site, histories, visits),
    }
    return {name: ByOwnRows(own) for name, own in weights.items()}


def _weights(site: Site, histories: Histories, visits: Floats) -> dict[str, Floats]:
    """By feature, what each row adds to it."""
    rows = histories.rows
    weights: dict[str, Floats] = {"again_visits": visits, "again_events": np.ones(rows.size)}
    if not histories.ordered:
        return weights
    visits_ago = histories.moments[histories.starts[1:][rows.users] - 1] - histories.moments
    ages = np.fmin(histories.now[rows.users] - rows.times, site.learned.span).clip(0)
    weights["again_next"] = SHORT_KEEP ** np.minimum(histories.steps_ago, MOST_STEPS)
    weights["again_last_visit"] = visits * VISIT_KEEP ** np.minimum(visits_ago, MOST_STEPS)
    weights["again_last"] = visits * (visits_ago == 0)
    weights["again_before_last"] = visits * (visits_ago == 1)
    weights["again_quantity"] = np.log1p(np.fmax(rows.values, 0)) * LONG_KEEP**visits_ago
    for name, share in HALF_LIVES.items():
        weights[name] = np.exp2(-np.minimum(ages / (share * site.learned.span), MOST_STEPS))
    return weights


def learn(log: TrainingLog) -> Tables:
    """`return_rates`: the share of each item's users who came back to it."""
    (returns,) = log.shards.reduce(count_returns)
    usual = returns.sum() / max(log.item_counts.sum(), 1)
    rates = (returns + RETURN_SHRINKAGE * usual) / (log.item_counts + RETURN_SHRINKAGE)
    return {"return_rates": rates.astype(np.float32)}


WORDING = Wording(
    title="Repeats",
    about="What the user comes back to",
    reason="You have had it, and people often come back to an item",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn, of_own_items=True)
