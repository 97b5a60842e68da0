"""Recent taste: items whose ALS factors point the way of the user's latest picks."""

import numpy as np

from foldin.engine.ranking.candidates.queries import ByFactors, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site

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


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if not histories.ordered or not histories.rows.size:
        return {}
    weights = np.array([histories.recent(keep) for keep in (*KEEPS.values(), PICKS_KEEP)])
    weights[:-1] /= histories.factor_lengths
    sums = histories.factor_sums(weights)
    return {
        **{name: ByFactors(sums[:, at], cosine=True) for at, name in enumerate(KEEPS)},
        "recent_picks": ByFactors(site.learned.als.whitened(sums[:, -1])),
    }


WORDING = Wording(
    title="Recent taste",
    about="What is like the user's last few picks",
    reason="Close to your latest picks",
    reason_naming_item="Has the same fans as {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING)
