"""What follows what: the items that came soon after, or close to, the user's in other histories."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from foldin.engine.ranking.histories import Histories, Weights
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.ranking.tables import narrowed, summed_rows
from foldin.engine.types import Floats

# Each step back in a history keeps this share of the weight.
FOLLOWS_KEEPS = {"follows_last": 0.0, "follows_short": 0.5, "follows_long": 0.85}
NEAR_KEEPS = {"near_last": 0.0, "near_short": 0.3, "near_long": 0.9}
# Of a longer history, "near_any" and "near_disliked" read only so many rows.
MOST_ROWS = 50
FEATURES = (
    Feature("follows_directly", scale=0.03, default=0.1),
    Feature("follows_last", scale=0.03, default=0.1, similarity=0.5),
    Feature("follows_short", scale=0.03, default=0.2, proposes=40),
    Feature("follows_long", scale=0.03, default=0.3, proposes=60),
    # It may be negative, where items that came before the last one are not wanted after it.
    Feature("near_last", scale=0.05, default=0.0, sign=0),
    Feature("near_short", scale=0.05, default=0.2, proposes=30, similarity=1.0),
    Feature("near_long", scale=0.05, default=0.2),
    Feature("near_any", scale=0.05, default=0.2, proposes=30),
    Feature("near_disliked", scale=0.05, default=-0.2, sign=-1),
)


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    if not histories.rows.size:
        return {}
    learned, near = site.learned, {"near_any": _evenly(histories, histories.grades)}
    if (disliked := histories.grades <= 0).any():
        near["near_disliked"] = _evenly(histories, disliked.astype(np.float32))
    if not histories.ordered:
        return neighbour_scores(histories, near, learned.near)
    near |= {name: histories.recent(keep) for name, keep in NEAR_KEEPS.items()}
    follows = {name: histories.recent(keep) for name, keep in FOLLOWS_KEEPS.items()}
    return (
        neighbour_scores(histories, near, learned.near)
        | neighbour_scores(histories, follows, learned.follows)
        | neighbour_scores(histories, {"follows_directly": near["near_last"]}, learned.successors)
    )


def neighbour_scores(
    histories: Histories, parts: Mapping[str, Weights], table: sparse.csr_array
) -> dict[str, Floats]:
    """By name, (histories, items): the weighted sum of rows of an item-to-item table."""
    weights = narrowed(histories.matrix(*parts.values()), table.shape[0])
    return histories.named(parts, summed_rows(weights, table, histories.n_items))


def _evenly(histories: Histories, values: Floats) -> Weights:
    """The latest rows, or without times an even spread of them."""
    lengths, steps = np.diff(histories.starts)[histories.rows.users], histories.steps_ago
    kept = steps < MOST_ROWS if histories.ordered else steps * MOST_ROWS % lengths < MOST_ROWS
    rows = np.flatnonzero(kept & (values != 0))
    return Weights(rows, values[rows] / lengths[rows].clip(max=MOST_ROWS))


SIGNAL = Signal(FEATURES, evidence)
