"""The items most like one item, by the evidence for a visitor who has seen only that one."""

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.evidence import Evidence
from foldin.engine.ranking.feedback import OTHER_TYPE
from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.lists import Ranked
from foldin.engine.ranking.mixer import responses
from foldin.engine.ranking.neighbours import SHORTLIST, highest, rating_likeness, reliability
from foldin.engine.ranking.signals import FEATURES
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats, Mask

# The sum of the responses at which the score is a half. Being rated alike is worth as much.
HALF_SCORE = 3.0


def similar_items(
    site: Site, ratings: RatingModel | None, position: int, n: int, visible: Mask | None = None
) -> Ranked:
    """Scores lie between -1 and 1. An item of which nothing at all is known has no neighbours."""
    totals = _totals(site, position)
    rated = site.ratings is not None and site.ratings.are_rated(np.array([position]))[0]
    totals[position] = 0
    if not (totals.any() or rated):
        return Ranked(np.zeros(0, np.intp), np.zeros(0))
    allowed = np.ones(site.n_items, bool) if visible is None else visible.copy()
    allowed[position] = False
    positions = highest(np.where(allowed, totals, -np.inf), max(SHORTLIST, n))
    totals = totals[positions]
    if rated and ratings and site.ratings:
        states = site.ratings.states(np.append(position, positions))
        counts = site.trained_counts[positions]
        likeness = rating_likeness(ratings, "item", states) * reliability(
            counts, site.learned.counts["item"]
        )
        totals += HALF_SCORE * likeness
    order = np.argsort(-totals, kind="stable")[:n]
    return Ranked(positions[order], totals[order] / (np.abs(totals[order]) + HALF_SCORE))


def _totals(site: Site, position: int) -> Floats:
    """(items,): trends and repeats say nothing of likeness, so this sums the features that do."""
    rows, trends = Interactions.of_items(np.array([position]), OTHER_TYPE), site.current_trends
    histories = Histories(
        rows, np.ones(1, np.float32), site.n_items, True, np.zeros(1), trends[None]
    )
    totals = np.zeros(site.n_items)
    for name, values in Evidence(site, histories).values.items():
        if (feature := FEATURES[name]).similarity and isinstance(values, np.ndarray):
            totals += (
                feature.similarity * responses(values, np.array([feature.scale])).mean(axis=0)[0]
            )
    return totals
