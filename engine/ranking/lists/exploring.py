"""Gives one place of a list to an item that has had too few showings to be judged.

The item is drawn by Thompson sampling (Thompson, 1933), from among those that suit the visitor
best. Drawn with no regard to the visitor, it would mostly waste the place.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.learning import Learning
from foldin.engine.ranking.lists.listing import Listing
from foldin.engine.ranking.lists.tiers import Tier, wider_tiers
from foldin.engine.ranking.state.histories import Pairs
from foldin.engine.types import Floats, Ints, Mask

# An item is known once training has seen so many people find it by themselves, or once it has had
# as many clicks as the average item has picks, within these bounds. Until then it gets so many
# showings, and as many again for each click.
KNOWN_PICKS, KNOWN_CLICKS, KNOWN_SHOWINGS = 3, (10, 100), 30
# The draw is among this many of the unknown items.
SUITED = 40
# An untried item takes the last place, or this one in a longer list, whose end few people reach.
LAST_PLACE = 9
# The shape of the Gamma prior on an unknown item's appeal. Below 1, most are poor and a few good.
PRIOR_SHAPE = 0.5
# Its mean is the unknown items' own, as if they had so many more clicks and expected clicks.
USUAL_CLICKS, USUAL_EXPECTED, HIGHEST_MEAN = 1, 3, 0.5


class Explored(NamedTuple):
    """Some items, and the places that they were given."""

    positions: Ints
    places: Ints


def usual_share(listing: Listing, ranked: Ranked) -> float:
    """How often a list like this explores, unless its shelf says otherwise.

    The site's share is for a full list of items that are new to the visitor. One place is more of a
    short list, and someone who is offered their own items has seldom come to browse.
    """
    listed = ranked.positions.tolist()
    n_unseen = len(set(listed).difference(listing.person.history.items.tolist()))
    share = listing.ranker.clicks.explored_share * n_unseen / max(len(listed), LAST_PLACE + 1)
    return 0 if listing.query.repeats == "only" else float(share)


def explore(
    listing: Listing,
    ranked: Ranked,
    learning: Learning,
    rng: np.random.Generator,
    earlier: Explored,
) -> tuple[int, Ranked] | None:
    """The place to explore, and a run of one item for it, scored as the rest of the list are.

    `earlier` is what this visit has explored on the same shelf. It comes again if it may.
    """
    open_ = listing.wanted.copy()
    open_[ranked.positions] = False
    last = min(len(ranked.positions) - 1, LAST_PLACE)
    if (again := open_[earlier.positions]).any():
        positions, places = earlier.positions[again][:1], earlier.places[again][:1]
        logits = listing.mixer.logits(listing.evidence, Pairs.of(positions, len(open_)))
        tier = Tier(positions, logits + learning.offsets(positions))
    else:
        unknown, usual_appeal = _unknown(listing, learning)
        if last < 0 or not (open_ := open_ & unknown).any():
            return None
        tier, appeals = _in_drawn_order(listing, open_, learning, usual_appeal, rng)
        # Clicks move it up the list, to the second place if it does as well as the usual items.
        gained = np.clip((appeals - usual_appeal) / (1 - usual_appeal), 0, 1)
        places = (last - gained * max(last - 1, 0)).round().astype(np.int64)
    if last < 0 or (chosen := _first_within_caps(listing, ranked, tier.positions)) is None:
        return None
    own = slice(chosen, chosen + 1)
    scores = expit(tier.logits[own]) * listing.query.rules.factors(tier.positions[own])
    return min(int(places[chosen]), last), Ranked(tier.positions[own], scores)


def _unknown(listing: Listing, learning: Learning) -> tuple[Mask, float]:
    """The items that are not known yet, and the prior's mean for their appeals."""
    picks = listing.site.trained_counts
    enough = np.clip(picks.sum() / max(np.count_nonzero(picks), 1), *KNOWN_CLICKS)
    young = np.flatnonzero(picks < KNOWN_PICKS + enough)
    clicks, expected = learning.responses.evidence(learning.ids[young])
    unfound = (picks[young] - clicks < KNOWN_PICKS) & (clicks < enough)
    has_room = learning.responses.showings(learning.ids[young]) < KNOWN_SHOWINGS * (1 + clicks)
    unknown = np.zeros(len(picks), bool)
    unknown[young[unfound & has_room]] = True
    # Each item counts alike once it is well tried, or the much-shown best would set the mean.
    weights = unfound / (1 + expected)
    usual = (weights @ clicks + USUAL_CLICKS) / (weights @ expected + USUAL_EXPECTED)
    return unknown, min(float(usual), HIGHEST_MEAN)


def _in_drawn_order(
    listing: Listing,
    unknown: Mask,
    learning: Learning,
    usual_appeal: float,
    rng: np.random.Generator,
) -> tuple[Tier, Floats]:
    """The best suited, by the chance of a click if each had an appeal drawn from its posterior.

    Also the means of those posteriors.
    """
    tier = next(wider_tiers(listing.mixer, listing.evidence, unknown, 1, learning.offsets))
    # Unknown items often tie, and the first in the catalogue must not always win.
    suited = np.lexsort((rng.random(len(tier.logits)), -tier.logits))[:SUITED]
    positions, logits = tier.positions[suited], tier.logits[suited]
    clicks, expected = learning.responses.evidence(learning.ids[positions])
    shapes, rates = clicks + PRIOR_SHAPE, expected + PRIOR_SHAPE / usual_appeal
    chances = rng.gamma(shapes) / rates * np.exp(learning.model.slope * (logits - logits[0]))
    order = np.argsort(-chances * listing.query.rules.factors(positions))
    return Tier(positions[order], logits[order]), (shapes / rates)[order]


def _first_within_caps(listing: Listing, ranked: Ranked, offered: Ints) -> int | None:
    """Its place among the offered items, if any may join all of the list but its last item."""
    every = np.append(ranked.positions[:-1], offered)

    def in_order(wanted: Mask) -> Iterator[Ranked]:
        yield Ranked(kept := every[wanted[every]], np.zeros(len(kept)))

    caps, size = replace(listing.query.rules, boosts=()), len(ranked.positions)
    allowed = caps.top(in_order, listing.wanted, size).positions
    return offered.tolist().index(allowed[-1]) if len(allowed) == size else None
