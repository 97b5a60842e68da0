from dataclasses import replace

import numpy as np
import pytest

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Ratings
from foldin.engine.library.fitting import train_in_memory
from foldin.engine.models import interface
from foldin.engine.ranking.lists import by_rating
from foldin.engine.ranking.lists.by_rating import best_rated
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.training.train import train
from tests.engine.made import camps

USERS, ITEMS = 150, 60


@pytest.fixture(scope="module")
def ratings():
    return camps(USERS, ITEMS, share=0.4)


@pytest.fixture(scope="module")
def model(ratings):
    return train(ratings, "fa")


def ranked(site, user, n=10, wanted=None):
    person = Person(Interactions.empty(), site.ratings.predictor.trained("user", user))
    return best_rated(site, person, np.ones(site.n_items, bool) if wanted is None else wanted, n)


def with_new_item(site, raters):
    """A last item, to which each of these trained rows gave a 5. Row -1 is a new account."""
    position, fives = site.n_items, np.full(len(raters), 5.0)
    rows = Interactions.of_items(np.full(len(raters), position), RATING, values=fives)
    rows = rows._replace(users=np.arange(rows.size))
    site = site.widened(position + 1).with_activity(rows, raters)[0]
    state = site.ratings.predictor.fold_in("item", raters, fives)
    return replace(site, ratings=site.ratings.with_states(np.array([position]), state[None]))


def times_listed(site):
    return sum(ITEMS in ranked(site, user)[0] for user in range(-1, 30))


@pytest.mark.parametrize("accounts", [10, 100])
def test_new_accounts_cannot_lift_an_unknown_item(ratings, model, accounts):
    assert times_listed(with_new_item(model.site, np.full(accounts, -1))) == 0
    added = USERS + np.arange(accounts), np.full(accounts, ITEMS), np.full(accounts, 5.0)
    columns = map(np.append, (ratings.users, ratings.items, ratings.values), added)
    assert times_listed(train(Ratings.from_ids(*columns), "fa", previous=model).site) == 0


def test_established_users_can(model):
    assert times_listed(with_new_item(model.site, np.arange(100, 112))) > 15


def test_an_ordinary_item_scores_its_mean_less_its_deviation(model):
    positions, scores = ranked(model.site, 0, ITEMS)
    mean, std, _ = model.site.ratings.moments(model.predictor().trained("user", 0), positions)
    assert scores == pytest.approx(mean - std)


def test_the_sketch_of_a_large_catalogue_finds_the_exact_top(monkeypatch):
    monkeypatch.setattr(interface, "MOST_WHOLE_STATES", 100)
    site = train(camps(300, 1200, share=0.05), "fa", {"holdout": 0}).site
    site = with_new_item(with_new_item(site, np.arange(30)), np.arange(30, 60)).widened(1250)
    some = np.random.default_rng(0).random(site.n_items) < 0.5
    cases = [(user, wanted) for user in (-1, 0, 1, 2) for wanted in (None, some)]
    exact = [ranked(site, user, site.n_items, wanted) for user, wanted in cases]
    monkeypatch.setattr(by_rating, "MOST_EXACT", 0)
    monkeypatch.setattr(by_rating, "SHORTLIST", 40)
    recalls = []
    for (user, wanted), (positions, scores) in zip(cases, exact, strict=True):
        whole, estimates = ranked(site, user, site.n_items, wanted)
        recalls += [np.isin(whole[:depth], positions[:depth]).mean() for depth in (10, 200)]
        assert estimates == pytest.approx(scores, abs=0.1)
        assert sorted(whole) == sorted(positions)
        assert (np.diff(site.ratings.rated_mask(site.n_items)[whole].astype(int)) <= 0).all()
        for depth in (1, 45, 300):
            assert ranked(site, user, depth, wanted)[0].tolist() == whole[:depth].tolist()
    assert np.mean(recalls) >= 0.95


def test_the_sketch_orders_unrated_items_by_their_fields(monkeypatch):
    genres = {item: ItemFeatures(categories=(f"genre {item % 3}",)) for item in range(2 * ITEMS)}
    site = train_in_memory(camps(USERS, ITEMS, share=0.4), None, genres, "fa").site
    unrated = ~site.ratings.rated_mask(site.n_items)
    _, exact = ranked(site, 0, ITEMS, unrated)
    monkeypatch.setattr(by_rating, "MOST_EXACT", 0)
    monkeypatch.setattr(by_rating, "SHORTLIST", 5)
    assert np.ptp(exact) > 1
    assert ranked(site, 0, ITEMS, unrated)[1] == pytest.approx(exact, abs=0.2)
