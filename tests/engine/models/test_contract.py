"""What every model must do."""

import numpy as np
import pytest

from foldin.engine import MODEL_NAMES, archive
from foldin.engine.data.ratings import Ratings
from foldin.engine.evaluation.splits import cross_validation
from foldin.engine.training.train import train
from tests.engine.made import camps, every_pair, listed

SIDES = ("user", "item")
SPLIT = next(cross_validation(camps(share=1), 2))
DEGENERATE = {
    "one rating": ([0], [0], [4]),
    "one user": ([0] * 5, range(5), [1, 2, 3, 4, 5]),
    "one item": (range(5), [0] * 5, [1, 2, 3, 4, 5]),
    "all equal": (np.arange(80) // 8, np.arange(80) % 8, [3] * 80),
    "all zero": (np.arange(12) // 3, np.arange(12) % 3, [0] * 12),
    "more clusters than users": ([0, 0, 1, 1], [0, 1, 0, 1], [1, 5, 5, 1]),
    "nothing shared": (range(60), range(60), np.arange(60) % 5 + 1),
}


@pytest.fixture(scope="module", params=MODEL_NAMES)
def model(request):
    return train(SPLIT.training, request.param)


def predicted(model, ratings):
    rows = (ratings.rows_in(model.ratings.ids[side], side) for side in SIDES)
    return model.predictor().predict_rows(*rows)


def assert_sound(model, predictions):
    mean, std, low, high = predictions
    assert np.isfinite(predictions).all()
    assert (std >= 0).all()
    assert (model.ratings.scale[0] <= low).all() and (high <= model.ratings.scale[1]).all()
    assert (low <= mean).all() and (mean <= high).all()


def test_predictions_are_finite_and_inside_the_scale(model):
    assert model.defect() is None
    assert_sound(model, every_pair(model))


def test_it_beats_the_mean_on_ratings_that_it_never_saw(model):
    unseen = SPLIT.test
    error = np.sqrt(np.mean((predicted(model, unseen).mean - unseen.values) ** 2))
    assert error < (1.02 if model.name == "baseline" else 0.8) * unseen.values.std()


def test_its_intervals_hold_ratings_that_did_not_set_their_width(model):
    unseen = SPLIT.test
    _, _, low, high = predicted(model, unseen)
    assert np.mean((low <= unseen.values) & (unseen.values <= high)) == pytest.approx(0.9, abs=0.03)


def test_one_pair_a_batch_and_a_broadcast_agree(model):
    predictor = model.predictor()
    users, items = (predictor.trained(side, np.arange(-1, 4)) for side in SIDES)
    grid = np.array(predictor.predict(users[:, None], items))
    for user, item in np.ndindex(5, 5):
        one = predictor.predict_one(users[user], items[item])
        assert one == pytest.approx(grid[:, user, item], abs=1e-4)


@pytest.mark.parametrize("side", SIDES)
def test_a_newcomer_is_predicted_from_their_ratings(model, side):
    predictor, rated, unseen = model.predictor(), np.arange(12), np.arange(12, 42)
    other = predictor.trained("item" if side == "user" else "user", unseen)

    def means(values):
        state = predictor.fold_in(side, rated, np.asarray(values, float))
        assert state.dtype == np.float32 and state.shape == predictor.trained(side, 0).shape
        return predictor.predict(*((state, other) if side == "user" else (other, state))).mean

    if model.name == "baseline":
        assert means([5] * 12).mean() > means([1] * 12).mean()
        return
    loves, hates = (0, 1) if side == "user" else (0, 2)
    predicted = means([{loves: 4.0, hates: 2.0}.get(row % 3, 3.0) for row in rated])
    assert predicted[unseen % 3 == loves].mean() > predicted[unseen % 3 == hates].mean() + 0.5


def test_strangers_and_wild_values_fold_in(model):
    predictor = model.predictor()
    user = predictor.fold_in("user", np.array([-1, 0, 1]), np.array([5, 1e12, -1e12]))
    item = predictor.fold_in("item", np.array([-1]), np.array([5.0]))
    assert_sound(model, predictor.predict(user[None], item[None]))


def test_no_ratings_fold_in_to_the_prior(model):
    for side in SIDES:
        folded = model.predictor().fold_in(side, np.zeros(0, int), np.zeros(0), own_row=3)
        assert np.array_equal(folded, model.predictor().trained(side, -1))


def test_saving_and_loading_changes_nothing(model):
    loaded = archive.parse(archive.dump(model))
    assert np.array_equal(every_pair(loaded), every_pair(model))
    assert loaded.report == model.report
    for side in SIDES:
        given = side, np.arange(3), np.array([5.0, 1, 3])
        assert np.array_equal(loaded.predictor().fold_in(*given), model.predictor().fold_in(*given))
    assert np.array_equal(listed(loaded, [0], [5]), listed(model, [0], [5]))


def test_the_same_data_and_seed_give_the_same_model(model):
    assert np.array_equal(every_pair(train(SPLIT.training, model.name)), every_pair(model))


def test_memberships_are_shares(model):
    for side, clusters in zip(SIDES, model.clustering.blocks()[0].shape, strict=True):
        shares = model.clustering.trained_memberships(side, np.arange(-1, 9))
        assert shares.shape == (10, clusters) and (shares >= 0).all()
        assert shares.sum(axis=1) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", MODEL_NAMES)
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data_gives_finite_answers(name, case):
    users, items, values = map(np.asarray, DEGENERATE[case])
    model = train(Ratings.from_ids(users, items, values), name)
    assert model.defect() is None
    assert_sound(model, every_pair(model))
    predictor, rated = model.predictor(), (np.array([0]), values[:1].astype(float))
    user, item = (predictor.fold_in(side, *rated) for side in SIDES)
    assert_sound(model, predictor.predict(user[None], item[None]))
    top = listed(model, *rated, n=3)
    assert len(top.positions) == min(3, len(model.ratings.ids["item"]) - 1)
    assert np.isfinite(top.scores).all()
