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
from foldin.engine.ranking.scoring.formula import LEAST_PICK, Formula
from foldin.engine.ranking.scoring.mixer import Mixer, context_shares
from foldin.engine.ranking.scoring.signals import FEATURES, SIGNALS
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

# An ordinary item has the median features of so many of the trends' leaders. Beside the median of
# the whole catalogue, being picked at all would be the first reason for nearly every item.
ORDINARY_ITEMS = 15
# A smaller effect is not worth telling, and may be the error of what `leave_one_out` holds fixed.
LEAST_EFFECT = 0.02
# That error is larger for an item that the user has had, whose features count the whole history.
LEAST_EFFECT_ON_REPEAT = 0.08

_SIGNAL_OF = {it.name: at for at, signal in enumerate(SIGNALS.values()) for it in signal.features}
_TRENDING = list(SIGNALS).index("trending")
# (signals,): those that say something of every item. For an ordinary one, the others are zero.
_OF_EVERY_ITEM = np.isin(list(SIGNALS), ["trending", "rating"])
# Those that may name the listed item itself. That it is like itself would tell nothing.
_OF_OWN_ITEMS = np.isin(list(SIGNALS), ["repeats", "event_types"])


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
    """Up to `most` reasons and ratings for each position, under `rank=relevance`."""
    features, ordinary = _features(listing, positions)
    logits, effects = _signal_effects(listing, features, ordinary)
    named, because = np.full(effects.shape, -1), [list[Cause]() for _ in positions]
    if (histories := listing.evidence.histories).rows.size:
        left, names = leave_one_out(listing.evidence, positions, features), listing.evidence.names
        raised = logits - _logits_without(listing, features, left)
        least = histories.seen[0, positions] * LEAST_EFFECT_ON_REPEAT
        raised *= _may_be_named(histories)[left.rows] & (raised >= least)
        shares = (_owned(names) / [FEATURES[name].scale for name in names]) @ left.falls
        named = _named(histories.rows.items[left.rows], positions, shares, raised)
        because = _ratings(histories, left.rows, raised, most)
    reasons = [
        [Reason(*it) for it in zip(SIGNALS, own, items, strict=True) if it[1] >= LEAST_EFFECT]
        for own, items in zip(effects.T.tolist(), named.T.tolist(), strict=True)
    ]
    return [
        Explanation(sorted(own, key=lambda reason: -reason.effect)[:most], causes)
        for own, causes in zip(reasons, because, strict=True)
    ]


def _signal_effects(listing: Listing, features: Floats, ordinary: Floats) -> tuple[Floats, Floats]:
    """The (positions,) logits, and the (signals, positions) effects."""
    names = listing.evidence.names
    owned = _owned(names)[:, :, None]
    variants = [features[None], features * ~owned[[_TRENDING]], np.where(owned, ordinary, features)]
    logits = _mixed(
        listing.mixer, names, np.concatenate(variants), context_shares(listing.evidence)
    )
    of_any_picks, effects = logits[0] - logits[1], logits[0] - logits[2:]
    # An item with nothing else for it is listed for the picks that it has, however few.
    plain = effects.max(axis=0) < LEAST_EFFECT
    effects[_TRENDING, plain] = of_any_picks[plain]
    return logits[0], effects


def _logits_without(listing: Listing, features: Floats, left: LeftOut) -> Floats:
    """(tried, positions)"""
    contexts = context_shares(listing.evidence) + left.context_changes
    inputs = listing.evidence.names, features - left.falls, contexts
    logits = _mixed(listing.mixer, *inputs)
    # Without its only events, a history is ranked by the mixer that knows no repeats.
    if left.eventless.any():
        logits = np.where(left.eventless, _mixed(listing.ranker.mixers["exclude"], *inputs), logits)
    return logits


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
    table = evidence.table(pairs := Pairs.of(items, n_items))
    if isinstance(listing.mixer, Formula):
        # Its chance of a pick is the taste plus a term for popularity, which takes that row.
        taste, liking = evidence.features(["taste", "liking"], pairs)
        picks = np.exp(listing.mixer.logits(evidence, pairs) - liking / 2)
        table[evidence.names.index("popular")] = picks - taste
    others = np.sort(table[:, places[len(positions) :]], axis=1)
    ordinary = others[:, ORDINARY_ITEMS // 2] * _owned(evidence.names)[_OF_EVERY_ITEM].any(axis=0)
    return table[:, places[: len(positions)]], ordinary[:, None]


def _mixed(mixer: Mixer | Formula, names: Names, variants: Floats, contexts: Floats) -> Floats:
    """(variants, positions) logits, from (variants, names, positions) and (variants or 1, ...)."""
    count, _, size = variants.shape
    table = variants.swapaxes(0, 1).reshape(len(names), -1)
    if isinstance(mixer, Mixer):
        shares = contexts.repeat(count * size // len(contexts), axis=0)
        return mixer.mixed(names, table, shares).reshape(count, size)
    rows = dict(zip(names, table, strict=True))
    picks = np.maximum(rows.get("taste", 0) + rows["popular"], LEAST_PICK)
    return np.asarray(np.log(picks) + rows.get("liking", 0) / 2).reshape(count, size)


def _may_be_named(histories: Histories) -> Mask:
    """(rows,): any event, and a rating that is good for the site or for this user."""
    rated, values = histories.are_ratings, histories.rows.values
    good = ~rated
    if rated.any():
        good |= (values > histories.site.feedback.liked) | (values >= values[rated].mean())
    return np.asarray(good & (histories.grades >= 1))


def _named(items: Ints, positions: Ints, shares: Floats, raised: Floats) -> Ints:
    """(signals, positions): of the items that raised each position, each signal's greatest.

    `items` and `raised` are (tried, positions), and `shares` (tried, signals, positions).
    """
    shares = shares * (raised >= LEAST_EFFECT)[:, None]
    shares *= (items != positions)[:, None] | _OF_OWN_ITEMS[:, None]
    best = np.take_along_axis(items, shares.argmax(axis=0), axis=0)
    return np.where(shares.max(axis=0) > 0, best, -1)


def _ratings(histories: Histories, rows: Ints, raised: Floats, most: int) -> list[list[Cause]]:
    raised = np.where(histories.are_ratings[rows], raised, 0)
    order = np.argsort(-raised, axis=0, kind="stable")[:most]
    rows, raised = np.take_along_axis(rows, order, 0).T, np.take_along_axis(raised, order, 0).T
    columns = histories.rows.items[rows], histories.rows.values[rows], raised
    return [
        [cause for cause in map(Cause, *own) if cause.effect >= LEAST_EFFECT]
        for own in zip(*(column.tolist() for column in columns), strict=True)
    ]
