"""The predicted rating: how likely the user is to like the item, by the Bayesian models."""

from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats

# A floor, so that the other signals still order the items that are sure to be disliked.
LEAST_LIKING = 1e-3
# log P(liked). At this scale the mixer's response to it is nearly linear.
FEATURES = (Feature("liking", scale=16, default=2.0),)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    ratings, states = site.ratings, histories.rating_states
    if ratings is None or states is None or len(ratings.predictor.scale.levels) == 1:
        return {}

    def liking(pairs: Pairs) -> Floats:
        margins = np.zeros(len(pairs.items))
        starts = pairs.owners.searchsorted(np.arange(histories.count + 1))
        for state, (start, stop) in zip(states, pairwise(starts.tolist()), strict=True):
            mean, std, _ = ratings.moments(state, pairs.items[start:stop])
            margins[start:stop] = (mean - ratings.predictor.scale.liked) / (std + 1e-30)
        return np.log(np.maximum(ndtr(margins), LEAST_LIKING))

    return {"liking": liking}


SIGNAL = Signal(FEATURES, evidence)
