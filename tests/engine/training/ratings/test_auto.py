"""The default model, on the kinds of data that people really have."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine import DataError, ParameterError
from foldin.engine.data.ratings import Ratings
from foldin.engine.data.shards import LocalShards
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.evaluation.splits import cross_validation
from foldin.engine.models.interface import Member
from foldin.engine.numerics.threads import limited_to
from foldin.engine.training.train import train
from tests.engine.made import camps, every_pair


def sparse_shop():
    """Most users have one or two ratings, and only biases matter."""
    rng = np.random.default_rng(0)
    users = np.repeat(np.arange(3000), rng.geometric(0.6, 3000))
    items = rng.zipf(1.2, len(users)) % 400
    values = 4 + rng.normal(0, 0.5, 3000)[users] + rng.normal(0, 0.4, 400)[items]
    return Ratings.from_ids(users, items, np.clip(np.rint(rng.normal(values, 0.9)), 1, 5))


def rescaled(change):
    ratings = camps(300, 60, 0.3)
    return replace(ratings, values=change(ratings.values, np.random.default_rng(0)).astype(float))


KINDS = {
    "sparse": sparse_shop,
    "small": lambda: camps(40, 25),
    "0/1": lambda: rescaled(lambda x, rng: x > 3),
    "-10 to 10": lambda: rescaled(lambda x, rng: np.clip(rng.normal(5 * (x - 3), 2), -10, 10)),
    "0 to 100": lambda: rescaled(lambda x, rng: np.clip(rng.normal(25 * (x - 1), 8), 0, 100)),
    "counts": lambda: rescaled(lambda x, rng: rng.poisson(np.exp(x - 2))),
}


@pytest.fixture(scope="module")
def model():
    return train(camps())


@pytest.mark.parametrize("kind", KINDS)
def test_it_matches_its_best_member_and_its_intervals_hold(kind):
    training, test = next(cross_validation(KINDS[kind](), 4))
    model = train(training, ranking=False)
    best = min(rating_scores(model, test, name)["rmse"] for name in model.ratings.member_names)
    scores = rating_scores(model, test)
    assert scores["rmse"] <= 1.015 * best
    assert scores["coverage"] == pytest.approx(0.9, abs=0.015 + 0.75 / np.sqrt(len(test)))
    weights = np.array(model.ratings.blends["auto"].weights)
    assert (weights >= 0).all() and weights.sum(axis=1) == pytest.approx(1)


def test_the_units_do_not_matter(model):
    ratings = camps()
    moved = train(replace(ratings, values=1e9 + 1e3 * ratings.values))
    assert (every_pair(moved).mean - 1e9) / 1e3 == pytest.approx(every_pair(model).mean, abs=1e-3)


def test_one_wild_rating_does_not_wreck_it():
    training, test = next(cross_validation(camps(), 4))
    clean = rating_scores(train(training), test)["rmse"]
    training.values[7] = 1e9
    wild = train(training)
    assert wild.ratings.scale == (1, 5)
    assert rating_scores(wild, test)["rmse"] < 1.02 * clean


def test_shards_and_threads_do_not_change_the_model():
    ratings = camps(700, 70)
    whole = every_pair(train(ratings))
    with limited_to(1):
        assert np.array_equal(every_pair(train(ratings)), whole)
    np.testing.assert_allclose(every_pair(train(LocalShards.of(ratings, 3))), whole, atol=1e-3)


def test_a_retrain_starts_from_the_last_model_while_little_has_changed(model):
    ratings = camps()
    fewer = ratings.take(np.arange(len(ratings)) % 30 > 0)
    warm, cold = train(fewer, previous=model, warm=True), train(fewer)
    assert warm.report.warm and warm.report.held_out == cold.report.held_out
    assert np.abs(every_pair(warm).mean - every_pair(cold).mean).mean() < 0.05
    assert not train(camps(200), previous=model, warm=True).report.warm
    assert not train(ratings, params={"fa.rank": 5}, previous=model, warm=True).report.warm


def test_a_retrain_is_judged_on_its_own_ratings(model):
    ratings = camps()
    shuffled = replace(ratings, values=np.random.default_rng(0).permutation(ratings.values))
    report = train(shuffled, previous=model, warm=True, ranking=False).report
    assert not report.warm
    assert report.held_out.rmse == pytest.approx(ratings.values.std(), rel=0.05)
    assert report.held_out.rmse > 1.5 * model.report.held_out.rmse


def obscure_means_poor():
    """Well-known items score 4 and obscure ones 2. Item 999 has just been given three 4s."""
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((300, 200)) < np.where(np.arange(200) < 40, 0.5, 0.012))
    values = np.clip(np.rint(rng.normal(np.where(items < 40, 4, 2), 0.8)), 1, 5)
    times = rng.uniform(0, 1000, len(users))
    added = [0, 1, 2], [999] * 3, [4] * 3, [1001] * 3
    return Ratings.from_ids(*map(np.append, (users, items, values, times), added))


def test_a_retrain_does_not_take_a_new_item_for_an_obscure_one():
    timed = obscure_means_poor()
    untimed = replace(timed, times=None)
    before = train(untimed.take(np.arange(len(timed) - 3)), "fa", ranking=False)

    def expected(ratings, previous=None):
        model = train(ratings, "fa", previous=previous, ranking=False)
        row = model.ratings.ids["item"].row(999)
        return model.predictor().predict_rows(np.arange(50), np.full(50, row)).mean.mean()

    assert expected(untimed) < 3.2
    assert expected(timed) > 3.6
    assert expected(untimed, before) > 3.6


@pytest.mark.parametrize("member", ["auto", "baseline", "rbc", "eb", "fa"])
def test_one_more_rating_moves_an_established_user_only_a_little(model, member):
    ratings, predictor = camps(), model.predictor(member)
    rows, values = ratings.items[ratings.users == 4], ratings.values[ratings.users == 4]
    new = np.setdiff1d(np.arange(45), rows)[0]
    items = predictor.trained("item", np.arange(45))
    before = predictor.predict(predictor.trained("user", 4), items).mean
    state = predictor.fold_in("user", np.append(rows, new), np.append(values, before[new] + 0.5), 4)
    assert 0 < np.abs(predictor.predict(state, items).mean - before).mean() < 0.06


def test_progress_rises_and_can_cancel():
    seen = []
    train(camps(), progress=lambda share, stage: seen.append(share))
    assert np.diff(seen).min() > -1e-9 and seen[0] == 0 and 0.9 < seen[-1] <= 1

    def cancel(share, stage):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(camps(), progress=cancel)


def test_a_model_that_is_not_finite_or_clearly_worse_has_a_defect(model):
    member = model.ratings.members["fa"]
    broken = Member(member.model, {**member.tables, "item": member.tables["item"] * np.nan})
    assert (
        "not finite"
        in replace(model, ratings=replace(model.ratings, members={"fa": broken})).defect()
    )
    overfitted = train(camps(noise=2), "fa", {"form": "paper", "rank": 20, "sweeps": 99})
    assert "clearly worse" in overfitted.defect()


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("svd", {}, "choose from auto"),
        ("fa", {"ranks": 3}, "no parameter 'ranks'"),
        ("auto", {"fa.rank": 10**6}, "'fa.rank'.*less than or equal to 64"),
        ("rbc", {"alpha": float("nan")}, "'alpha'"),
    ],
)
def test_bad_parameters_are_named(name, params, message):
    with pytest.raises(ParameterError, match=message):
        train(camps(), name, params)


def test_no_ratings_is_an_error():
    with pytest.raises(DataError, match="no ratings"):
        train(Ratings.from_ids([], [], []))
