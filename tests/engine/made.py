"""Small generated ratings whose structure is known."""

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Ratings
from foldin.engine.data.shards import LocalShards
from foldin.engine.ranking.lists.listing import ListQuery, top_items
from foldin.engine.ranking.scoring.ranker import Person

TASTES = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1]])


def camps(n_users=120, n_items=45, share=0.5, noise=0.5, seed=0):
    """Stars from three camps of users for three genres of items. Each is its id modulo 3."""
    rng = np.random.default_rng(seed)
    users, items = np.nonzero(rng.random((n_users, n_items)) < share)
    values = 3 + 1.3 * TASTES[users % 3, items % 3] + rng.normal(0, noise, len(users))
    values += rng.normal(0, 0.25, n_users)[users] + rng.normal(0, 0.25, n_items)[items]
    return Ratings.from_ids(users, items, np.clip(np.rint(values), 1, 5))


def dataset(ratings, shards=1):
    return Dataset.of(LocalShards.of(ratings, shards))


def every_pair(model, member=None):
    """Predictions for all trained pairs and for strangers."""
    users, items = np.meshgrid(
        *(np.arange(-1, len(model.ratings.ids[s])) for s in ("user", "item"))
    )
    return model.predictor(member).predict_rows(users.ravel(), items.ravel())


def listed(model, rows, values, n=10, **options):
    """The list of a newcomer who gave these ratings. Rows are the rating model's."""
    rows, values = np.array(rows, int), np.array(values, float)
    history = Interactions.of_items(rows, RATING, values=values)
    person = Person(history, model.predictor().fold_in("user", rows, values))
    return top_items(model.ranker, model.site, person, ListQuery(n, **options))


def described_films(n_users=250, n_items=120, share=0.4, moody=0.0, seed=0):
    """Timed stars, and the items' fields by id. An item's genre is its id modulo 3, as in `camps`.

    Quality follows a word of the title and the price. With `moody`, each user rates in sittings of
    ten, and each sitting is kinder or harsher by about that much.
    """
    rng = np.random.default_rng(seed)
    users, items = np.nonzero(rng.random((n_users, n_items)) < share)
    order = np.lexsort((rng.random(len(users)), users))
    users, items, turns = users[order], items[order], np.arange(len(users))
    is_good, prices = rng.random(n_items) < 0.5, np.exp(rng.uniform(0, 5, n_items))
    quality = 0.8 * (is_good - 0.5) + 0.2 * (np.log(prices) - 2.5)
    sittings = np.unique(users * len(users) + turns // 10, return_inverse=True)[1]
    values = (
        3 + 0.7 * TASTES[users % 3, items % 3] + quality[items] + rng.normal(0, 0.5, len(users))
    )
    values += moody * rng.normal(size=len(users))[sittings]
    times = 1e9 + 1e7 * rng.random(len(users))[sittings] + 20 * (turns % 10)
    fields = {
        item: ItemFeatures(
            f"{'Great' if is_good[item] else 'Dull'} film{item}",
            categories=[f"genre {item % 3}"],
            attributes={"price": float(prices[item])},
        )
        for item in range(n_items)
    }
    return Ratings.from_ids(users, items, np.clip(np.rint(values), 1, 5), times), fields
