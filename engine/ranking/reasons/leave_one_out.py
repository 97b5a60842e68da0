"""How far the features of some listed items would fall without one item of the history.

Gathering all the evidence anew for each would cost a list apiece. The features that favour recent
rows are gathered anew, but from the latest rows alone. Those that read the whole history are worked
out in `lasting_falls`. The dislikes are held as they are, and so is the predicted rating unless the
user has few ratings.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.candidates.queries import ByOwnRows
from foldin.engine.ranking.reasons.lasting_falls import TINY, LastingFalls
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import context_shares
from foldin.engine.ranking.scoring.signals import SIGNALS
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

# Of the recent items it tries so many: the latest few, and those that seem to matter most.
RECENT, LATEST = 14, 5
# For each listed item it also tries so many earlier ones, those most like it.
LIKEST = 5
# Recency is worked out over so many rows. An earlier one has next to no weight.
WINDOW = 40
# Each of so few ratings moves the predicted one far, and is worth a fold-in without it.
FEW_RATINGS = 6

_RECENT = frozenset(
    feature.name
    for signal in ("content", "event_types", "follows", "recent_taste", "repeats")
    for feature in SIGNALS[signal].features
)


class LeftOut(NamedTuple):
    # (tried, listed): a row of the history with the item that is left out, its rating if any.
    rows: Ints
    # (tried, the evidence's features, listed)
    falls: Floats
    # (tried, CONTEXTS): what that adds to the shares of the mixer's contexts.
    context_changes: Floats
    # (tried, listed): whether no event remains.
    eventless: Mask


def leave_one_out(evidence: Evidence, listed: Ints, features: Floats) -> LeftOut:
    """For a history that is not empty. `features` has the listed items' values."""
    histories, places = evidence.histories, {name: at for at, name in enumerate(evidence.names)}
    order, firsts = histories.by_item
    rows, window = order[firsts], np.arange(histories.rows.size)[-WINDOW:]
    items, lasting = histories.rows.items[rows], LastingFalls(histories, rows, listed)
    newest_first = items.searchsorted(histories.rows.items[window[::-1]]).tolist()
    lately = np.array(list(dict.fromkeys(newest_first)))
    chosen, tried = _tried(lasting.estimates(), lately, items[:, None] == listed, histories.ordered)

    batch = _without_each(histories, window, items[chosen])
    recent = Evidence(batch, _RECENT if batch.rating_states is None else _RECENT | {"liking"})
    ascending, columns = np.unique(listed, return_inverse=True)
    flat = np.arange(len(chosen) + 1)[:, None] * evidence.site.n_items + ascending
    table = recent.table(Pairs.of(flat.ravel(), evidence.site.n_items))
    table = table.reshape(len(table), *flat.shape)[:, :, columns].swapaxes(0, 1)
    falls = np.zeros((len(tried), *features.shape), np.float32)
    falls[: len(chosen), [places[name] for name in recent.names]] = table[0] - table[1:]

    for name, fall in lasting.of(tried, dict(zip(places, features, strict=True))).items():
        if name in places:
            # Where the window is the whole history, what it gave is exact.
            exact = len(chosen) if name in recent.names and not window[0] else 0
            # A feature that is zero does not speak of this item, which is too new, say.
            falls[exact:, places[name]] = fall[exact:] * (features[places[name]] != 0)
    own = [places[name] for name, query in evidence.queries.items() if type(query) is ByOwnRows]
    falls[:, own] = np.where((items[tried] == listed)[:, None], features[own], falls[:, own])
    falls *= (tried >= 0)[:, None]

    shares = context_shares(recent)
    changes = np.zeros((len(tried), shares.shape[1]), np.float32)
    changes[: len(chosen)] = shares[1:] - shares[0]
    events = histories.rows.items[~histories.are_ratings]
    only = events[0] if len(events) and (events == events[0]).all() else -1
    return LeftOut(rows[tried], falls, changes, (items[tried] == only) & (tried >= 0))


def _tried(estimates: Floats, lately: Ints, itself: Mask, ordered: bool) -> tuple[Ints, Ints]:
    """Places among the history's distinct items: the recent ones to try, and (tried, listed).

    The second starts with the first. `lately` has the window's items, the newest first.
    """
    scores = estimates / np.maximum(estimates.max(axis=0), TINY) + 2 * itself
    priorities = scores[lately].max(axis=1)
    priorities[:LATEST] = np.inf
    recent = lately[np.argsort(-priorities, kind="stable")[:RECENT]]
    # Taking away a recent item makes others more recent, which only the window can show.
    passed = lately if ordered else recent
    scores[passed] = np.where(itself[passed], scores[passed], -np.inf)
    scores[recent] = -np.inf
    count = min(LIKEST, len(scores) - len(recent))
    likest = np.argpartition(-scores, count, axis=0)[:count]
    # Where too few are left, -1 fills the place.
    likest[np.take_along_axis(scores, likest, axis=0) == -np.inf] = -1
    return recent, np.vstack([recent[:, None].repeat(scores.shape[1], axis=1), likest])


def _without_each(histories: Histories, window: Ints, items: Ints) -> Histories:
    """A batch: these rows, and then these rows without each item."""
    owners, places = np.nonzero(histories.rows.items[window] != np.append(-1, items)[:, None])
    rows = histories.rows.take(window[places])._replace(users=owners)
    grades, now = histories.grades[window[places]], histories.now.repeat(len(items) + 1)
    states = _rating_states(histories, items)
    return replace(histories, rows=rows, grades=grades, now=now, rating_states=states)


def _rating_states(histories: Histories, items: Ints) -> Floats | None:
    """(1 + items, width): with all ratings, and without each item's. None unless they are few."""
    ratings, count = histories.site.ratings, np.count_nonzero(histories.are_ratings)
    if ratings is None or histories.rating_states is None or not 0 < count <= FEW_RATINGS:
        return None
    rated = histories.rows.take(histories.are_ratings)

    def folded(own: Interactions) -> Floats:
        rows = ratings.rows.take(own.items, mode="clip")
        return ratings.predictor.fold_in("user", rows, own.values, times=own.times)

    whole = folded(rated)
    rests = (rated.take(rated.items != item) for item in items)
    return np.array([whole, *(whole if own.size == count else folded(own) for own in rests)])
