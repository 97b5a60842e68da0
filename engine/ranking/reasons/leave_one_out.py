"""The features of some listed items, for a history and for that history without single items.

The shortened histories are scored as one batch by the signals themselves, so the result is exact.
Each costs about as much as a short list, so only the items likeliest to matter are tried.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import context_shares
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.types import Floats, Ints, Mask

# The shortened histories have about this many rows in all, within these bounds on their number.
MOST_ROWS, FEWEST_TRIED, MOST_TRIED = 6000, 3, 24
# The cart or else the latest so many items are tried first, since several signals weigh them most.
LATEST = 2


class LeftOut(NamedTuple):
    # (tried,): a row of the history with the item that is left out, its rating if it has one.
    rows: Ints
    # The rest have one entry more: first the whole history, and then each shortened one.
    names: tuple[str, ...]
    # (names, 1 + tried, listed)
    features: Floats
    # (1 + tried, CONTEXTS)
    shares: Floats
    # (1 + tried,)
    have_events: Mask


def leave_one_out(evidence: Evidence, listed: Ints) -> LeftOut:
    """For the evidence of one history, which is not empty."""
    histories = evidence.histories
    rows = _worth_trying(histories, listed)
    batch = _without_each(histories, histories.rows.items[rows])
    shortened, n_items = Evidence(batch, evidence.names), histories.site.n_items
    ascending, columns = np.unique(listed, return_inverse=True)
    flat = np.arange(batch.count)[:, None] * n_items + ascending
    table = shortened.table(Pairs.of(flat.ravel(), n_items))
    return LeftOut(
        rows=rows,
        names=shortened.names,
        features=table.reshape(len(table), *flat.shape)[:, :, columns],
        shares=context_shares(batch),
        have_events=np.bincount(batch.rows.users[~batch.are_ratings], minlength=batch.count) > 0,
    )


def _worth_trying(histories: Histories, listed: Ints) -> Ints:
    """A row for each chosen item. The listed items take turns to choose the one most like them."""
    order, firsts = histories.by_item
    rows = order[firsts]
    count = int(np.clip(MOST_ROWS // histories.rows.size, FEWEST_TRIED, MOST_TRIED))
    if len(rows) <= count:
        return rows
    site, items = histories.site, histories.rows.items[rows]
    theirs = site.factors.rows(listed)
    taste = histories.factors[rows] @ site.learned.als.whitened(theirs).T
    own_terms, their_terms = (
        site.content.table.rows(positions).matrix(site.content.n_columns)
        for positions in (items, listed)
    )
    content = (own_terms @ their_terms.T).toarray()
    # (items, listed). A listed item that is in the history chooses itself first.
    likeness = (
        taste / (np.abs(taste).max(axis=0) + 1e-30) + content + 3 * (items[:, None] == listed)
    )
    likeness *= histories.grades[rows, None]
    recency = np.bincount(items.searchsorted(histories.rows.items), histories.recent(0.85))
    likeness *= 1 + recency[:, None] / (recency.max() or 1)
    latest = np.argsort(-recency, kind="stable")[: LATEST * histories.ordered]
    if histories.in_cart.any():
        latest = items.searchsorted(histories.rows.items[histories.in_cart])[::-1]
    in_turn = np.argsort(-likeness, axis=0, kind="stable")[:count].ravel()
    return np.asarray(rows[list(dict.fromkeys([*latest.tolist(), *in_turn.tolist()]))[:count]])


def _without_each(histories: Histories, items: Ints) -> Histories:
    """A batch: the whole history, and then that without each item."""
    owners, places = np.nonzero(histories.rows.items != np.append(-1, items)[:, None])
    return replace(
        histories,
        rows=histories.rows.take(places)._replace(users=owners),
        now=histories.now.repeat(len(items) + 1),
        rating_states=_rating_states(histories, items),
    )


def _rating_states(histories: Histories, items: Ints) -> Floats | None:
    """(1 + items, width). The first is folded in too, as a trained state would differ a little."""
    ratings, rated = histories.site.ratings, histories.rows.take(histories.are_ratings)
    if ratings is None or histories.rating_states is None:
        return None

    def folded(own: Interactions) -> Floats:
        rows = ratings.rows.take(own.items, mode="clip")
        return ratings.predictor.fold_in("user", rows, own.values, times=own.times)

    whole = folded(rated) if rated.size else histories.rating_states[0]
    rests = (rated.take(rated.items != item) for item in items)
    return np.array([whole, *(whole if own.size == rated.size else folded(own) for own in rests)])
