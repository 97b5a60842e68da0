"""Why items are in a list, in the ranker's own terms.

An effect is a change of the logit, so 0.7 doubles an item's odds. The mixer is not linear, so each
one is found by mixing again without the thing that is asked about:

- A signal's effect: with its features at those of an ordinary item.
- The effect of an item in the history: with the features that the rest of the history would give.
"""

from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.lists.listing import Listing
from foldin.engine.ranking.reasons.leave_one_out import LeftOut, leave_one_out
from foldin.engine.ranking.scoring.evidence import Names
from foldin.engine.ranking.scoring.mixer import context_shares
from foldin.engine.ranking.scoring.signals import FEATURES, SIGNALS
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

# An ordinary item has the median features of so many of the trends' leaders. Beside the median of
# the whole catalogue, being picked at all would be the first reason for nearly every item.
ORDINARY_ITEMS = 15
# A smaller effect is not worth telling.
LEAST_EFFECT = 0.02

_SIGNAL_OF = {it.name: at for at, signal in enumerate(SIGNALS.values()) for it in signal.features}
_TRENDING = list(SIGNALS).index("trending")
_OF_EVERY_ITEM = np.array([signal.of_every_item for signal in SIGNALS.values()])
_OF_OWN_ITEMS = np.array([signal.of_own_items for signal in SIGNALS.values()])


class Reason(NamedTuple):
    signal: str
    effect: float
    # The position of the history's item that gave most of it, or -1.
    item: int = -1


class Cause(NamedTuple):
    """A rating that raised an item."""

    item: int
    rating: float
    effect: float


class Explanation(NamedTuple):
    # Each has the greatest effect first.
    reasons: list[Reason]
    because: list[Cause]


def explain_list(listing: Listing, positions: Ints, most: int) -> list[Explanation]:
    """Up to `most` reasons and ratings for each position, in a list by a mixer."""
    effects = _signal_effects(listing, positions)
    named, because = np.full(effects.shape, -1), [list[Cause]() for _ in positions]
    if (histories := listing.evidence.histories).rows.size:
        left = leave_one_out(listing.evidence, positions)
        # (tried, positions)
        raised = _item_effects(listing, left) * _may_be_named(histories)[left.rows, None]
        named = _named(left, histories.rows.items[left.rows], positions, raised)
        because = _ratings(histories, left.rows, raised, most)
    reasons = [
        [Reason(*it) for it in zip(SIGNALS, own, items, strict=True) if it[1] >= LEAST_EFFECT]
        for own, items in zip(effects.T.tolist(), named.T.tolist(), strict=True)
    ]
    return [
        Explanation(sorted(own, key=lambda reason: -reason.effect)[:most], causes)
        for own, causes in zip(reasons, because, strict=True)
    ]


def _signal_effects(listing: Listing, positions: Ints) -> Floats:
    """(signals, positions)"""
    features, ordinary = _features(listing, positions)
    names, shares = listing.evidence.names, context_shares(listing.evidence.histories)
    owned = _owned(names)[:, :, None]
    variants = [features[None], features * ~owned[[_TRENDING]], np.where(owned, ordinary, features)]
    logits = listing.mixer.mixed(names, np.concatenate(variants).swapaxes(0, 1), shares)
    of_any_picks, effects = logits[0] - logits[1], logits[0] - logits[2:]
    # An item with nothing else for it is listed for the picks that it has, however few.
    plain = effects.max(axis=0) < LEAST_EFFECT
    effects[_TRENDING, plain] = of_any_picks[plain]
    return np.asarray(effects)


def _item_effects(listing: Listing, left: LeftOut) -> Floats:
    """(tried, positions)"""
    logits = listing.mixer.mixed(left.names, left.features, left.shares[:, None])
    # Without its only events, a history is ranked by the mixer that knows no repeats.
    eventless = left.have_events < left.have_events[0]
    if listing.rank == "relevance" and eventless.any():
        features, shares = left.features[:, eventless], left.shares[eventless, None]
        logits[eventless] = listing.ranker.mixer("exclude").mixed(left.names, features, shares)
    return np.asarray(logits[0] - logits[1:])


def _owned(names: Names) -> Mask:
    """(signals, names): which signal has which feature."""
    return np.eye(len(SIGNALS), dtype=bool)[:, [_SIGNAL_OF[name] for name in names]]


def _features(listing: Listing, positions: Ints) -> tuple[Floats, Floats]:
    """The evidence's (features, positions) values, and an ordinary item's (features, 1)."""
    evidence, n_items = listing.evidence, listing.site.n_items
    leaders, _ = listing.site.trends.current.leaders
    leaders = leaders if len(leaders) else positions
    spread = leaders[np.arange(ORDINARY_ITEMS) * len(leaders) // ORDINARY_ITEMS]
    items, places = np.unique(np.append(positions, spread), return_inverse=True)
    table = evidence.table(Pairs.of(items, n_items))
    others = np.sort(table[:, places[len(positions) :]], axis=1)
    ordinary = others[:, ORDINARY_ITEMS // 2] * _owned(evidence.names)[_OF_EVERY_ITEM].any(axis=0)
    return table[:, places[: len(positions)]], ordinary[:, None]


def _may_be_named(histories: Histories) -> Mask:
    """(rows,): any event, and a rating that is good for the site or for this user."""
    rated, values = histories.are_ratings, histories.rows.values
    good = ~rated
    if rated.any():
        good |= (values > histories.site.feedback.liked) | (values >= values[rated].mean())
    return np.asarray(good & (histories.grades >= 1))


def _named(left: LeftOut, items: Ints, positions: Ints, raised: Floats) -> Ints:
    """(signals, positions): of the tried items that raised each, each signal's greatest."""
    falls = left.features[:, :1] - left.features[:, 1:]
    scales = [FEATURES[name].scale for name in left.names]
    # (signals, tried, positions)
    shares = np.tensordot(_owned(left.names) / scales, falls, 1) * (raised >= LEAST_EFFECT)
    # That an item is like itself would tell nothing.
    shares *= (items[:, None] != positions) | _OF_OWN_ITEMS[:, None, None]
    return np.where(shares.max(axis=1) > 0, items[shares.argmax(axis=1)], -1)


def _ratings(histories: Histories, rows: Ints, raised: Floats, most: int) -> list[list[Cause]]:
    raised = raised * histories.are_ratings[rows, None]
    items, values = histories.rows.items[rows].tolist(), histories.rows.values[rows].tolist()
    causes = (map(Cause, items, values, effects) for effects in raised.T.tolist())
    telling = ([cause for cause in own if cause.effect >= LEAST_EFFECT] for own in causes)
    return [sorted(own, key=lambda cause: -cause.effect)[:most] for own in telling]
