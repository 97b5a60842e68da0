"""Repeats: the items that the user has had before, by how often and how lately."""

import numpy as np

from foldin.engine.data.events import RATING
from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats, Ints

# Each step back in a history keeps this share of the weight.
LONG_KEEP, SHORT_KEEP = 0.98, 0.7
# Half-lives, as shares of the length of the log.
HALF_LIVES = {"again_just_now": 0.001, "again_lately": 0.01, "again_this_season": 0.1}
FEATURES = (
    Feature("had_before", scale=1, default=0.0, sign=0),
    Feature("own_history", scale=2, default=0.3, proposes=100),
    Feature("again_often", scale=4, default=0.3),
    Feature("again_share", scale=0.5, default=0.3),
    # These may be negative, for goods that last a while before they are bought again.
    Feature("again_next", scale=1, default=0.0, sign=0),
    *(Feature(name, scale=2, default=0.0, sign=0) for name in HALF_LIVES),
    # How often other people come back to the item.
    Feature("others_return", scale=0.5, default=0.3),
)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    rows = histories.rows
    if (rows.types == RATING).all():
        return {}
    ones, own_history = np.ones(rows.size), np.zeros(histories.seen.shape, np.float32)
    decayed = LONG_KEEP**histories.steps_ago if histories.ordered else ones
    np.add.at(own_history.ravel(), histories.flat, decayed.astype(np.float32))
    # Many events on an item at one moment, such as in one order, are one visit.
    visits = np.zeros(rows.size)
    visits[np.unique(histories.moments * site.n_items + rows.items, return_index=True)[1]] = 1
    first, last = (histories.moments.take(at, mode="clip") for at in _ends(histories))
    weights: dict[str, Floats] = {
        "again_often": visits,
        "again_share": visits / (last - first + 2)[rows.users],
    }
    if histories.ordered:
        weights["again_next"] = SHORT_KEEP**histories.steps_ago
        ages = np.nan_to_num(histories.now[rows.users] - rows.times, nan=np.inf).clip(0, 1e30)
        for name, share in HALF_LIVES.items():
            weights[name] = np.exp2(-ages / (share * site.learned.span))
    rates = np.append(site.learned.return_rates, np.float32(0))

    def had_before(pairs: Pairs) -> Floats:
        return histories.seen.take(pairs.flat).astype(np.float32)

    values: dict[str, Values] = {
        "own_history": own_history,
        "had_before": had_before,
        "others_return": lambda pairs: had_before(pairs) * rates.take(pairs.items, mode="clip"),
    }
    return values | {name: summed(histories, own) for name, own in weights.items()}


def summed(histories: Histories, weights: Floats) -> Values:
    """Per pair, the sum of the weights of the user's rows on that item."""

    def values(pairs: Pairs) -> Floats:
        rows, places = histories.rows_among(pairs)
        return np.bincount(places, weights[rows], len(pairs.flat)).astype(np.float32)

    return values


def _ends(histories: Histories) -> tuple[Ints, Ints]:
    return histories.starts[:-1], histories.starts[1:] - 1


SIGNAL = Signal(FEATURES, evidence)
