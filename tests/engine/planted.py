"""Matrices with known blocks."""

import numpy as np

from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Ratings
from foldin.engine.training.train import train

LEVELS = np.array([[0.9, 0.1, 0.5, 0.2], [0.1, 0.5, 0.9, 0.8], [0.5, 0.9, 0.1, 0.5]])
PICK_RATES = np.array([[0.4, 0.03, 0.03, 0.25], [0.03, 0.4, 0.03, 0.25], [0.03, 0.03, 0.4, 0.03]])
TRUE_SIZE = {"user_clusters": 3, "item_clusters": 4}
FAMILIES = ("gaussian", "bernoulli", "poisson", "categorical")


def planted(family, shape=(60, 80), share=0.8, seed=0):
    """User u is in cluster u % 3, and item v in v % 4. Returns the ratings and the block means."""
    rng = np.random.default_rng(seed)
    users, items = np.nonzero(rng.random(shape) < share)
    draw, means = {
        "gaussian": (rng.normal, 6 * LEVELS - 3),
        "bernoulli": (lambda mean: rng.binomial(1, mean), LEVELS),
        "poisson": (rng.poisson, 8 * LEVELS),
        "categorical": (lambda mean: 1 + rng.binomial(4, (mean - 1) / 4), 1 + 4 * LEVELS),
    }[family]
    return Ratings.from_ids(users, items, draw(means[users % 3, items % 4])), means


def fit(ratings, model, **params):
    return train(ratings, model, {"holdout": 0} | params, ranking=False)


def planted_picks(seed=0, rates=PICK_RATES, shape=(300, 200)):
    """A log with the same clusters, uneven activity and popularity, and repeated events."""
    rng = np.random.default_rng(seed)
    users, items = np.indices(shape)
    exposure = np.outer(*(rng.uniform(0.4, 1.6, size) for size in shape))
    events = rng.poisson(exposure * rates[users % 3, items % 4]).ravel()
    users, items = np.repeat(users.ravel(), events), np.repeat(items.ravel(), events)
    return Log.of_events(users, items, ["view"] * len(users))
