"""The rankings that are the same for everybody: trending items, best-sellers and the newest."""

from collections.abc import Iterator

import numpy as np

from foldin.engine.ranking.arrays.ranked import Ranked, Ranking, best_places, deepening
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trend_counts import LEADERS
from foldin.engine.ranking.state.trends import GOAL_POPULAR, POPULAR
from foldin.engine.types import Floats, Ints, Mask

# How many items the first run has. Both rankings are exact, so it only affects the cost.
FIRST_DEPTH = 128
# A share is taken of at least so many picks, so that a single pick on a small site is no trend.
LEAST_PICKS = 100
# Small enough only to order the items that nobody has picked lately.
POPULARITY_WEIGHT = 1e-15


def trending(site: Site) -> Ranking:
    """A score is the item's share of the latest picks: the mean over the trends' three speeds."""
    # A count that halves every h picks sums to h / ln 2 over all items.
    totals = site.trends.half_lives[:POPULAR] / np.log(2) + LEAST_PICKS
    weights = np.append(1 / (POPULAR * totals), POPULARITY_WEIGHT).astype(np.float32)

    def best(wanted: Mask, n: int) -> Ranked:
        positions = np.flatnonzero(wanted)
        scores = weights @ site.current_trends[: len(weights)].take(positions, axis=1)
        return _highest(positions, scores, n)

    def ranking(wanted: Mask) -> Iterator[Ranked]:
        # An item that leads no count scores at most the sum of each count's last leader. So the
        # leaders above that come first, without a look at the rest of the catalogue.
        leaders, counts = site.trends.current.leaders
        counts = counts[0, : len(weights)]
        scores, last = weights @ counts, np.sort(counts)[:, -LEADERS:][:, :1]
        sure = (scores > (weights @ last).sum()) & wanted[leaders]
        yield _highest(leaders[sure], scores[sure], len(leaders))
        left = wanted.copy()
        left[leaders[sure]] = False
        yield from deepening(best, FIRST_DEPTH)(left)

    return ranking


def popular(site: Site) -> Ranking:
    """A score is how many people have bought the item. With no sales, it is how many picked it."""
    picked, buyers = site.current_trends[GOAL_POPULAR], site.buyers.counts(site.n_items)
    # The picks order the items that have as many buyers, and add less than one.
    scores = buyers + picked / (float(picked.max()) + 1) / 1000 if buyers.any() else picked

    def best(wanted: Mask, n: int) -> Ranked:
        positions = np.flatnonzero(wanted)
        return _highest(positions, scores[positions], n)

    return deepening(best, FIRST_DEPTH)


def newest(order: Ints) -> Ranking:
    """`order` has all positions, the newest first. The k-th of them scores 1 / k."""

    def first(wanted: Mask, n: int) -> Ranked:
        places = np.flatnonzero(wanted.take(order))[:n]
        return Ranked(order[places], 1 / (places + 1))

    return deepening(first, FIRST_DEPTH)


def _highest(positions: Ints, scores: Floats, n: int) -> Ranked:
    """Ties go to the earlier of the positions."""
    order = best_places(scores, n)
    return Ranked(positions[order], scores[order].astype(np.float64))
