"""Long-term taste again, item by item: EASE (Steck, 2019), among the most picked items."""

import numpy as np

from foldin.engine.ranking.arrays.sparse_rows import SparseRows
from foldin.engine.ranking.arrays.tables import find
from foldin.engine.ranking.candidates.queries import ByValues, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site

FEATURES = (Feature("item_regression", scale=0.2, default=0.3, proposes=40),)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    items, weights, rows = site.learned.regressed_items, site.learned.regression, histories.rows
    if not len(items) or not rows.size:
        return {}
    places, found = find(items, rows.items)
    found &= histories.distinct
    lengths = np.bincount(rows.users[found], minlength=histories.count)
    # A sparse product reads the weights where they are, and a dense one would copy their rows.
    strengths = site.feedback.strengths(rows)[found].astype(np.float32)
    picks = SparseRows(lengths, places[found], strengths).matrix(len(items))
    return {"item_regression": ByValues(items, np.asarray(picks @ weights))}


SIGNAL = Signal(FEATURES, queries)
