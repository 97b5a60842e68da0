"""The neighbourhood terms are kept only where the factors leave something local."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine import archive
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.prediction.neighbourhood import DAMPING
from foldin.engine.training.ratings.neighbourhood_fit import choose_gains
from foldin.engine.training.train import train

USERS, SERIES, EPISODES = 500, 50, 8


def series_ratings(fondness):
    """People watch whole series, and like each by chance. That takes a factor for each series."""
    rng = np.random.default_rng(0)
    watched = (rng.random((USERS, SERIES)) < 0.12).repeat(EPISODES, axis=1)
    users, items = (watched & (rng.random(watched.shape) < 0.9)).nonzero()
    liking = rng.normal(0, fondness, (USERS, SERIES))[users, items // EPISODES]
    values = 3 + liking + rng.normal(0, 0.4, USERS)[users] + rng.normal(0, 0.7, len(users))
    ratings, is_tested = Ratings.from_ids(users, items, values), rng.random(len(users)) < 0.2
    return ratings.take(~is_tested), ratings.take(is_tested)


def fitted(ratings):
    return train(ratings, "auto", {"fa": {"rank": 4}}, ranking=False)


@pytest.fixture(scope="module")
def local():
    training, test = series_ratings(0.6)
    return fitted(training), training, test


def test_it_lowers_the_error_keeps_the_intervals_honest_and_is_stored(local):
    model, _, test = local
    assert "like_items" in model.report.held_out.neighbourhood
    plain = replace(model, ratings=replace(model.ratings, neighbourhood={}))
    scores = rating_scores(model, test)
    assert scores["rmse"] < 0.97 * rating_scores(plain, test)["rmse"]
    assert scores["coverage"] == pytest.approx(0.9, abs=0.025)
    assert model.report.held_out.rmse < model.report.held_out.members["fa"].rmse
    assert rating_scores(archive.parse(archive.dump(model)), test) == scores


def test_the_term_is_the_sum_of_residuals_by_likeness(local):
    model, training, _ = local
    ratings, term = model.ratings, model.ratings.neighbourhood["like_items"]
    own = training.take(training.users == 3)
    user, items = ratings.row("user", own.user_ids.ids[0]), own.rows_in(ratings.ids["item"], "item")
    residuals = own.values - ratings.predictor("fa").moments_of_pairs(0 * items + user, items)[0]
    likeness = term.directions[:-1] @ term.directions[items].T
    predictor = model.predictor()
    every = predictor.trained("item", np.arange(len(likeness)))
    found = predictor.neighbour_terms(predictor.trained("user", user), every)["like_items"]
    np.testing.assert_allclose(
        found, term.gain * likeness @ residuals / (len(items) + DAMPING), atol=1e-3
    )
    one = predictor.predict_one(predictor.trained("user", user), every[items[0]])[0]
    assert one == pytest.approx(
        predictor.predict_rows(np.array([user]), items[:1]).mean[0], abs=1e-4
    )


def test_a_newcomer_who_likes_a_series_is_expected_to_like_the_rest_of_it(local):
    ratings, predictor = local[0].ratings, local[0].predictor()
    seen = ratings.rows("item", [0, 1, 2, 3, 8, 9, 10, 11])
    user = predictor.fold_in("user", seen, np.repeat([5.0, 1.0], 4))
    rest = predictor.trained("item", ratings.rows("item", [4, 12, 20]))
    liked, disliked, other = predictor.neighbour_terms(user, rest)["like_items"]
    assert liked > 0.3 > abs(other)
    assert disliked < -0.3


def test_a_new_episode_points_the_way_of_its_series(local):
    model, training, _ = local
    term, own = model.ratings.neighbourhood["like_items"], training.take(training.items == 5)
    raters = own.rows_in(model.ratings.ids["user"], "user")
    direction = term.folded("item", raters, np.zeros(len(raters)), row=-1)
    assert direction @ term.directions[model.ratings.row("item", own.item_ids.ids[0])] > 0.9


def test_nothing_is_kept_where_there_is_nothing_local():
    assert fitted(series_ratings(0)[0]).ratings.neighbourhood == {}


def test_a_gain_is_by_least_squares_among_the_terms_that_clearly_help():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(5000, 2))
    errors = 0.5 * terms[:, 1] - 0.2 * terms[:, 0] + rng.normal(size=5000)
    expected = np.linalg.lstsq(terms[:, 1:], errors)[0][0]
    assert choose_gains(terms, errors) == {"like_users": pytest.approx(expected)}
