"""Shared histories: the items that the same people have, however far apart they picked them."""

import numpy as np

from foldin.engine.ranking.candidates.queries import ByNeighbours, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.picks import first_picks
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site

# Of a longer history, only so many rows are read.
MOST_ROWS = 150
# An item with so many users weighs 1 in "shared_by_rare", and a rarer one more.
USUAL_USERS = 20
FEATURES = (
    Feature("shared_histories", scale=0.01, default=0.2, proposes=60),
    # A rare item tells more of a user than one that everybody has.
    Feature("shared_by_rare", scale=0.01, default=0.2, proposes=60),
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if not histories.rows.size or (table := site.learned.tables.get("shared_histories")) is None:
        return {}
    weights = histories.evenly(MOST_ROWS) * histories.grades
    rarity = np.sqrt(USUAL_USERS / (site.trained_counts[histories.rows.items] + 1))
    return {
        "shared_histories": ByNeighbours(table, weights),
        "shared_by_rare": ByNeighbours(table, weights * rarity),
    }


def learn(log: TrainingLog) -> Tables:
    """`shared_histories`: see `fit_shared_histories`."""
    # Where the order is known, the tables of what follows what say as much.
    if log.ordered:
        return {}
    from foldin.engine.models.item_pairs import cooccurrence  # loads the compiler

    firsts = log.shards.transform(first_picks, log.feedback)
    return {"shared_histories": cooccurrence.fit_shared_histories(firsts, log.item_counts)}


WORDING = Wording(
    title="Shared histories",
    about="What the people who have the user's items also have",
    reason="Chosen by people who share your picks",
    reason_naming_item="Also chosen by people who chose {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn)
