"""Long-term taste: what people with a history like this one pick. It is ALS, folded in."""

from itertools import pairwise

import numpy as np

from foldin.engine.data.events import RATING
from foldin.engine.ranking.histories import Histories, Weights
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats

FEATURES = (
    # The chance of a pick, as ALS estimates it.
    Feature("taste", scale=0.2, default=0.6, proposes=60),
    # The same for the items that training never saw, whose factors are estimates of another kind.
    Feature("taste_for_new", scale=0.2, default=1.0, least=1.0, untouched=True, proposes=20),
    # The cosine of the two vectors, which is as strong after one pick as after a hundred.
    Feature("taste_direction", scale=1.0, default=0.3, proposes=20),
    # With ratings: towards the items like those rated above the user's own mean.
    Feature("taste_by_rating", scale=0.2, default=0.2),
)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    als = site.learned.als
    states = user_states(site, histories)
    queries = [states[:, : als.model.rank]]
    if (
        site.ratings
        and len(site.ratings.predictor.scale.levels) != 1
        and (histories.rows.types == RATING).any()
    ):
        queries.append(_by_rating(site, histories, site.ratings.predictor.scale.spread))
    scores = site.factors.scores(np.concatenate(queries), site.n_items)
    taste, *by_rating = scores.reshape(len(queries), histories.count, -1)
    values: dict[str, Values] = dict(zip(["taste_by_rating"], by_rating, strict=False))
    lengths = np.linalg.norm(queries[0], axis=1, keepdims=True) + np.float32(1e-12)
    values["taste_direction"] = taste / lengths / site.padded_lengths
    if (new := site.trained_counts == 0).any():
        values["taste_for_new"] = taste * new
        taste *= ~new
    return values | {"taste": taste}


def user_states(site: Site, histories: Histories) -> Floats:
    """(histories, width): each user's ALS state."""
    if histories.als_states is not None:
        return histories.als_states
    model, (rows, grades) = site.learned.als.model, histories.distinct
    items, starts = histories.rows.items[rows], np.append(0, np.cumsum(histories.n_distinct))
    vectors = np.zeros((histories.count, model.rank), np.float32)
    for vector, (start, stop) in zip(vectors, pairwise(starts.tolist()), strict=True):
        if stop > start:
            factors = site.factors.rows(items[start:stop])
            vector[:] = model.solve("user", factors, grades[start:stop])
    return model.states("user", vectors, histories.n_distinct)


def _by_rating(site: Site, histories: Histories, spread: float) -> Floats:
    """(histories, rank): a least-squares fit to the ratings less each user's mean."""
    rated = np.flatnonzero(histories.rows.types == RATING)
    owners, values = histories.rows.users[rated], histories.rows.values[rated]
    means = np.bincount(owners, values)[owners] / np.bincount(owners)[owners]
    # Clipped, so that one wild rating does not outweigh the rest.
    centred = histories.matrix(Weights(rated, ((values - means) / spread).clip(-3, 3)))
    return site.learned.als.model.whitened(site.factors.sums(centred))


SIGNAL = Signal(FEATURES, evidence)
