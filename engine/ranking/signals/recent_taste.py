"""Recent taste: items whose ALS factors point the way of the user's latest picks."""

from collections.abc import Mapping

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

# Each step back in a history keeps this share of the weight.
KEEPS = {"recent_taste_last": 0.0, "recent_taste_short": 0.5, "recent_taste_long": 0.9}
PICKS_KEEP = 0.95
FEATURES = (
    # Cosines with the recent mean of the history's directions. The first may be negative: it says
    # how much more, or less, the last pick counts than the others assume.
    Feature("recent_taste_last", scale=1.0, default=0.0, sign=0),
    Feature("recent_taste_short", scale=1.0, default=0.3, proposes=30, similarity=1.0),
    Feature("recent_taste_long", scale=1.0, default=0.5),
    # The ALS estimate for a user who had picked only the recent items.
    Feature("recent_picks", scale=0.01, default=0.1, proposes=40),
)


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    if not histories.ordered or not histories.rows.size:
        return {}
    weights = histories.matrix(*map(histories.recent, (*KEEPS.values(), PICKS_KEEP)))
    n_cosines = len(KEEPS) * histories.count
    directed = slice(weights.indptr[n_cosines])
    weights.data[directed] /= site.factor_lengths[weights.indices[directed]] + 1e-9
    queries = site.factors.sums(weights)
    queries[n_cosines:] = site.learned.als.model.whitened(queries[n_cosines:])
    scores = site.factors.scores(queries, site.n_items)
    scores[:n_cosines] /= site.padded_lengths
    return histories.named([*KEEPS, "recent_picks"], scores)


SIGNAL = Signal(FEATURES, evidence)
