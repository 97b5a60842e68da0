"""What follows what: the items that came soon after, or close to, the user's in other histories."""

import numpy as np

from foldin.engine.ranking.candidates.queries import ByNeighbours, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.picks import first_picks
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats

# Each step back in a history keeps this share of the weight.
FOLLOWS_KEEPS = {"follows_last": 0.0, "follows_short": 0.5, "follows_long": 0.85}
NEAR_KEEPS = {"near_last": 0.0, "near_short": 0.3}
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
    Feature("near_any", scale=0.05, default=0.4, proposes=30),
    Feature("near_disliked", scale=0.05, default=-0.2, sign=-1),
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    tables = site.learned.tables
    if not histories.rows.size or "near" not in tables:
        return {}
    near, evenly = tables["near"], _evenly(histories)
    found: dict[str, Query] = {"near_any": ByNeighbours(near, evenly * histories.grades)}
    if (disliked := histories.grades <= 0).any():
        found["near_disliked"] = ByNeighbours(near, evenly * disliked)
    if histories.ordered:
        found["follows_directly"] = ByNeighbours(tables["successors"], histories.recent(0))
        for table, keeps in ((near, NEAR_KEEPS), (tables["follows"], FOLLOWS_KEEPS)):
            found |= {name: ByNeighbours(table, histories.recent(k)) for name, k in keeps.items()}
    return found


def _evenly(histories: Histories) -> Floats:
    """(rows,): equal weights on the latest rows, or without times on an even spread of them."""
    lengths, steps = histories.lengths[histories.rows.users], histories.steps_ago
    kept = steps < MOST_ROWS if histories.ordered else steps * MOST_ROWS % lengths < MOST_ROWS
    return np.asarray(kept / np.minimum(lengths, MOST_ROWS))


def learn(log: TrainingLog) -> Tables:
    """`follows`, `successors` and `near`: see `Cooccurrence`."""
    from foldin.engine.models.item_pairs.cooccurrence import fit_cooccurrence  # loads the compiler

    firsts = log.shards.transform(first_picks, log.feedback)
    return fit_cooccurrence(firsts, log.item_counts, log.ordered)._asdict()


WORDING = Wording(
    title="What follows what",
    about="What is often picked with or after the user's items",
    reason="Often chosen along with your picks",
    reason_naming_item="Often chosen with or after {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn)
