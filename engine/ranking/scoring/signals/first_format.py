"""The taste of a format 1 model, which ranked by a fixed formula: P(pick) × √P(liked).

The formula is one feature, and such a model is loaded with a mixer that passes it through.
"""

import numpy as np
from scipy.special import logit

from foldin.engine.ranking.candidates.queries import Query
from foldin.engine.ranking.scoring.signals import rating
from foldin.engine.ranking.scoring.signals.interface import Feature
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats

# The formula's log odds, above those of an ordinary item. At this scale the mixer's response to
# them is linear.
ORDINARY_LOG_ODDS = -4.0
FEATURE = Feature("formula", scale=1e5, default=0.0, untouched=True)
# Only a format 1 model has this table: the (items,) share of the users who picked each.
TABLE = "pick_shares"
# The weight of plain popularity beside one pick.
POPULARITY = 0.15
# A floor, so that the liking still orders the items that have no chance of a pick.
LEAST_PICK = 1e-7


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if (shares := site.learned.tables.get(TABLE)) is None:
        return {}
    sizes, liking = histories.n_distinct, rating.queries(site, histories).get("liking")
    weights = np.where(sizes, POPULARITY / np.sqrt(sizes.clip(1)), 1)

    def log_odds(pairs: Pairs) -> Floats:
        tastes = np.vecdot(site.factors.rows(pairs.items), histories.taste[pairs.owners])
        picks = tastes + weights[pairs.owners] * shares.take(pairs.items, mode="clip")
        chances = picks.clip(LEAST_PICK, 1 - 1e-6)
        if callable(liking):
            chances *= np.exp(liking(pairs) / 2)
        return np.asarray(logit(chances) - ORDINARY_LOG_ODDS)

    return {FEATURE.name: log_odds}
