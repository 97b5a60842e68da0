import pytest

from foldin.engine.ratings import Ratings
from foldin.engine.training import train
from foldin.store.ratings import store_ratings
from tests.api.service import planted_ratings


@pytest.fixture(scope="session")
def model():
    users, items, values, _ = zip(*planted_ratings(fans=10), strict=True)
    return train(Ratings.from_ids(users, items, values), "baseline")


@pytest.fixture
def rated(database):
    store_ratings(database, planted_ratings(fans=10))
    return database
