"""Recent taste: items whose ALS factors point the way of the user's latest picks."""

import numpy as np

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

# Each step back in a history keeps this share of the weight.
KEEPS = {"recent_taste_short": 0.5, "recent_taste_long": 0.9}
MOOD_KEEP = 0.95
FEATURES = (
    # Cosines with the recent mean of the history's directions.
    Feature("recent_taste_short", scale=1.0, default=0.5, proposes=30, similarity=1.0),
    Feature("recent_taste_long", scale=1.0, default=0.5),
    # The ALS estimate for a user who had picked only the recent items.
    Feature("recent_picks", scale=0.01, default=0.2, proposes=40),
)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    if not histories.ordered or not histories.rows.size:
        return {}
    queries = []
    for keep in KEEPS.values():
        weights = histories.recent(keep)
        weights.data /= site.factor_lengths[weights.indices] + 1e-9
        queries.append(site.factors.sums(weights))
    queries.append(site.learned.als.model.whitened(site.factors.sums(histories.recent(MOOD_KEEP))))
    scores = site.factors.scores(np.concatenate(queries), site.n_items)
    *cosines, picks = scores.reshape(len(queries), histories.count, -1)
    # A barely known item has short factors whose direction is mostly noise, so it is discounted.
    lengths = np.hypot(site.factor_lengths, np.float32(site.learned.usual_length / 2))
    values: dict[str, Values] = {"recent_picks": picks}
    return values | {name: own / lengths for name, own in zip(KEEPS, cosines, strict=True)}


SIGNAL = Signal(FEATURES, evidence)
