"""The items most like one item, by the evidence for a visitor who has seen only that one.

They are alternatives. On a site with orders, what goes in the same order is picked by the same
people too, so that evidence is discounted; and items that go with the same others gain.
"""

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.arrays.quantised import cosines
from foldin.engine.ranking.arrays.ranked import Ranked, best_places
from foldin.engine.ranking.arrays.tables import union
from foldin.engine.ranking.candidates.neighbours import NeighbourSearch, TwoStepSearch
from foldin.engine.ranking.candidates.queries import ByNeighbours, ByTwoSteps
from foldin.engine.ranking.lists.likeness import SHORTLIST, rating_likeness, reliability
from foldin.engine.ranking.lists.tiers import wider_tiers
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.signals import FEATURES, features_of, first_format
from foldin.engine.ranking.state.feedback import OTHER_TYPE
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats, Ints, Mask

# The sum of the responses at which the score is a half. Being rated alike is worth as much.
HALF_SCORE = 3.0
LIKENESS = Mixer.of({name: it.similarity for name, it in FEATURES.items() if it.similarity}, 0)
# Items whose orders have this cosine keep half of what people's picks say of their likeness.
HALF_ORDERED = 0.05
_OF_CONTENT = Mixer.of(
    {it.name: it.similarity for it in features_of(["content"]) if it.similarity}, 0
)
# Few features propose, and the shortlist is long, so the search starts wide.
FIRST_BREADTH = 12


def similar_items(
    site: Site, ratings: RatingModel | None, position: int, n: int, visible: Mask | None = None
) -> Ranked:
    """Scores lie between -1 and 1. An item of which nothing at all is known has no neighbours."""
    allowed = np.ones(site.n_items, bool) if visible is None else visible.copy()
    allowed[position] = False
    positions, totals = _closest(site, position, allowed, max(SHORTLIST, n))
    rated = site.ratings is not None and site.ratings.rated_mask(site.n_items)[position]
    if not (totals.any() or rated or _is_like_any(site, position)):
        return Ranked(np.zeros(0, np.intp), np.zeros(0))
    trust = reliability(site.trained_counts[positions], site.learned.counts["item"])
    if first_format.TABLE in site.learned.tables:
        # A format 1 model has nothing but its factors to go by, and scored them so.
        own, others = site.factors.rows(np.array([position]))[0], site.factors.rows(positions)
        totals = HALF_SCORE * trust * cosines(others, own)
    if rated and ratings and site.ratings:
        states = site.ratings.states(np.append(position, positions))
        totals += HALF_SCORE * trust * rating_likeness(ratings, "item", states)
    order = np.argsort(-totals, kind="stable")[:n]
    return Ranked(positions[order], totals[order] / (np.abs(totals[order]) + HALF_SCORE))


def _is_like_any(site: Site, position: int) -> bool:
    """Whatever a filter has left, so that a filter never empties a list that it could fill."""
    others = np.ones(site.n_items, bool)
    others[position] = False
    return bool(_closest(site, position, others, 1)[1].any())


def _closest(site: Site, position: int, allowed: Mask, n: int) -> tuple[Ints, Floats]:
    """At least the `n` best positions, ascending, and the evidence of their likeness."""
    rows = Interactions.of_items(np.array([position]), OTHER_TYPE)
    histories = Histories(
        site=site, rows=rows, ordered=True, now=np.zeros(1), trends=site.trends.current
    )
    evidence = Evidence(histories, LIKENESS.features, by_age=False)
    found, totals = np.zeros(0, np.int64), np.zeros(0)
    for tier, own in wider_tiers(LIKENESS, evidence, allowed, FIRST_BREADTH):
        found, totals = np.append(found, tier), np.append(totals, own)
        if len(found) >= n:
            break
    if site.feedback.has_orders:
        return _as_alternatives(evidence, found[:n], allowed)
    order = np.argsort(found[:n])
    return found[order], totals[order]


def _as_alternatives(evidence: Evidence, closest: Ints, allowed: Mask) -> tuple[Ints, Floats]:
    """As `_closest`, with the items that are ordered with the same others."""
    histories, site = evidence.histories, evidence.site
    table, one = site.learned.tables["order_cosines"], np.ones(1)
    ordered = NeighbourSearch(histories, [ByNeighbours(table, one)])
    in_same_company = TwoStepSearch(histories, [ByTwoSteps(table, one)])
    others, (strengths,) = in_same_company.found
    best = best_places(strengths * allowed[others], SHORTLIST)
    pairs = Pairs.of(union(closest, others[best][allowed[others[best]]]), site.n_items)
    content = _OF_CONTENT.logits(evidence, pairs)
    picks = LIKENESS.logits(evidence, pairs) - content
    picks += np.arcsinh(in_same_company.values(pairs)[0] / HALF_ORDERED)
    discounts = 1 / (1 + (ordered.values(pairs)[0] / HALF_ORDERED) ** 2)
    return pairs.items, content + picks * discounts
