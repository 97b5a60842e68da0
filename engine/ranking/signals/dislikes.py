"""Dislikes: items whose ALS factors point the way of those that the user rated poorly."""

from collections.abc import Mapping

import numpy as np

from foldin.engine.ranking.histories import Histories, Weights
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

# The cosines with the disliked items, summed, per item of the history. People do pick more of what
# they disliked, so history alone could teach a weight of zero. Users expect a dislike to count.
FEATURES = (Feature("like_disliked", scale=1.0, default=-1.0, sign=-1, least=1.0),)


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    rows = np.flatnonzero(histories.grades <= 0)
    if not len(rows):
        return {}
    lengths = site.factor_lengths[histories.rows.items[rows]] + 1e-9
    weights = Weights(rows, 1 / (lengths * histories.n_distinct[histories.rows.users[rows]]))
    cosines = site.factors.scores(site.factors.sums(histories.matrix(weights)), site.n_items)
    return {"like_disliked": np.maximum(cosines / site.padded_lengths, 0)}


SIGNAL = Signal(FEATURES, evidence)
