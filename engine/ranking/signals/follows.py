"""What follows what: the items that came soon after, or close to, the user's in other histories."""

import numpy as np
from scipy import sparse

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.ranking.tables import dense, narrowed
from foldin.engine.types import Floats

# Each step back in a history keeps this share of the weight.
FOLLOWS_KEEPS = {"follows_last": 0.0, "follows_short": 0.5, "follows_long": 0.85}
NEAR_KEEPS = {"near_short": 0.3, "near_long": 0.9}
# Of a longer history, "near_any" reads only so many rows.
MOST_ROWS = 100
FEATURES = (
    Feature("follows_last", scale=0.1, default=0.1, similarity=0.5),
    Feature("follows_short", scale=0.1, default=0.2, proposes=40),
    Feature("follows_long", scale=0.1, default=0.2, proposes=40),
    Feature("near_short", scale=0.05, default=0.2, proposes=30, similarity=1.0),
    Feature("near_long", scale=0.05, default=0.2),
    Feature("near_any", scale=0.05, default=0.2, proposes=30),
    Feature("near_disliked", scale=0.05, default=-0.2, sign=-1),
)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    if not histories.rows.size:
        return {}
    near = {"near_any": _evenly(histories, histories.grades)}
    if (histories.grades <= 0).any():
        near["near_disliked"] = _evenly(histories, (histories.grades <= 0).astype(np.float32))
    follows = {}
    if histories.ordered:
        near |= {name: histories.recent(keep) for name, keep in NEAR_KEEPS.items()}
        follows = {name: histories.recent(keep) for name, keep in FOLLOWS_KEEPS.items()}
    return {
        name: neighbour_scores(weights, table, site.n_items)
        for table, named in ((site.learned.follows, follows), (site.learned.near, near))
        for name, weights in named.items()
    }


def neighbour_scores(weights: sparse.csr_array, table: sparse.csr_array, n_items: int) -> Floats:
    """(histories, items): the weighted sum of the history's rows of an item-to-item table."""
    return dense(narrowed(weights, table.shape[0]) @ table, n_items)


def _evenly(histories: Histories, values: Floats) -> sparse.csr_array:
    rows = np.flatnonzero((histories.steps_ago < MOST_ROWS) & (values != 0))
    lengths = np.diff(histories.starts).clip(max=MOST_ROWS)
    return histories.matrix(rows, values[rows] / lengths[histories.rows.users[rows]])


SIGNAL = Signal(FEATURES, evidence)
