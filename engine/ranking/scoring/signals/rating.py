"""The predicted rating: how likely the user is to like the item, by the Bayesian models."""

import numpy as np
from scipy.special import ndtr

from foldin.engine.ranking.candidates.queries import Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats

# A floor, so that the other signals still order the items that are sure to be disliked.
LEAST_LIKING = 1e-3
# log P(liked). At this scale the mixer's response to it is nearly linear.
FEATURES = (Feature("liking", scale=16, default=2.0, promised=True),)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    ratings, states = site.ratings, histories.rating_states
    if ratings is None or states is None or ratings.predictor.scale.is_flat:
        return {}

    def liking(pairs: Pairs) -> Floats:
        margins = np.zeros(len(pairs.items))
        for state, own in zip(states, histories.runs(pairs.owners), strict=True):
            if own.start < own.stop:
                mean, std, _ = ratings.moments(state, pairs.items[own])
                margins[own] = (mean - ratings.predictor.scale.favoured) / (std + 1e-30)
        return np.log(np.maximum(ndtr(margins), LEAST_LIKING))

    return {"liking": liking}


WORDING = Wording(
    title="Predicted rating",
    about="What the user will probably like",
    reason="You will probably rate it highly",
    reason_naming_item="Should suit you, going by {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, of_every_item=True)
