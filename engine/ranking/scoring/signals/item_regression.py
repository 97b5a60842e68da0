"""Long-term taste again, item by item: EASE (Steck, 2019), among the most picked items."""

import numpy as np

from foldin.engine.models.item_pairs.regression import fit_item_regression
from foldin.engine.ranking.arrays.sparse_rows import SparseRows
from foldin.engine.ranking.arrays.tables import find
from foldin.engine.ranking.candidates.queries import ByValues, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.picks import distinct_pairs
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site

FEATURES = (Feature("item_regression", scale=0.2, default=0.3, proposes=40),)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    tables, rows = site.learned.tables, histories.rows
    if not len(tables.get("regressed_items", ())) or not rows.size:
        return {}
    items, weights = tables["regressed_items"], tables["regression"]
    places, found = find(items, rows.items)
    found &= histories.distinct
    bounds = histories.bounds(rows.users[found])
    # A sparse product reads the weights where they are, and a dense one would copy their rows.
    strengths = site.feedback.strengths(rows)[found].astype(np.float32)
    picks = SparseRows(bounds, places[found], strengths).matrix(len(items))
    return {"item_regression": ByValues(items, np.asarray(picks @ weights))}


def learn(log: TrainingLog) -> Tables:
    """`regressed_items`, ascending, and the `regression` by which they predict each other."""
    # Beside the signals that read order, it adds time and nothing else.
    if log.ordered:
        return {}
    strengths = log.shards.transform(distinct_pairs, log.feedback.strengths)
    items, weights = fit_item_regression(strengths, log.item_counts, log.als_penalty)
    return {"regressed_items": items, "regression": weights}


WORDING = Wording(
    title="What goes together",
    about="What the user's items point to",
    reason="Goes with your picks",
    reason_naming_item="Often chosen along with {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn)
