"""Top-N, neighbours, explanations and clusters."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine.data.ratings import Ratings
from foldin.engine.ranking.lists.similar_items import similar_items
from foldin.engine.training.train import train
from tests.engine.made import camps, listed

N_ITEMS = 150


def fans():
    """Users mostly pick the genre of their own camp, and like it too."""
    everything = camps(400, N_ITEMS, 1)
    own = everything.users % 3 == everything.items % 3
    popularity = np.linspace(1.5, 0.5, N_ITEMS)[everything.items]
    draws = np.random.default_rng(0).random(len(own))
    return everything.take(draws < np.where(own, 0.3, 0.05) * popularity)


@pytest.fixture(scope="module")
def model():
    return train(fans())


@pytest.mark.parametrize("rank", ["relevance", "rating"])
def test_filters_hold_and_the_list_is_still_full(model, rank):
    allowed = np.arange(N_ITEMS) % 10 == 1
    top = listed(model, [1], [5], rank=rank, wanted=allowed)
    assert len(top.positions) == 10 and allowed[top.positions].all() and 1 not in top.positions
    assert (np.diff(top.scores) <= 0).all()
    assert not len(listed(model, [], [], rank=rank, wanted=np.zeros(N_ITEMS, bool)).positions)


def test_a_high_rating_lifts_its_genre_and_a_low_one_pushes_it_down(model):
    def place(rows, values):
        order = listed(model, rows, values, N_ITEMS).positions
        return np.flatnonzero(order % 3 == 0).mean()

    assert place([0], [5]) < place([], []) < place([0], [1])


def test_purchases_alone_give_a_personal_list():
    ratings = fans()
    model = train(replace(ratings, values=np.ones(len(ratings))))
    top = listed(model, [1, 4, 7], [1] * 3)
    assert (top.positions % 3 == 1).sum() >= 9


def test_neighbours_share_the_genre_and_are_not_barely_rated():
    ratings = fans()
    raters = ratings.users[ratings.items == 0]
    twins = np.repeat(np.arange(1000, 1020), 2)
    added = raters[:40], twins, np.full(40, 5.0)
    model = train(
        Ratings.from_ids(*map(np.append, (ratings.users, ratings.items, ratings.values), added))
    )
    rows, scores = similar_items(model.site, model.ratings, 0, 10)
    assert (
        (rows % 3 == 0).all() and (model.ratings.counts["item"][rows] > 2).all() and 0 not in rows
    )
    assert (np.diff(scores) <= 0).all() and 0 < scores[-1] < scores[0] <= 1
