"""Predictions from users' latest ratings and from items' fields, on ratings that have both."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from foldin.engine import DataError, Recommender, archive
from foldin.engine.data.shards import LocalShards
from foldin.engine.evaluation.forward import forward_scores
from foldin.engine.evaluation.scoring import rating_scores
from foldin.engine.evaluation.splits import Split, split_by_time
from foldin.engine.models import interface
from foldin.engine.training.train import train
from tests.engine.made import described_films, every_pair

RATINGS, FIELDS = described_films(moody=0.6)
IS_NEW = RATINGS.items >= 100
UNRATED = RATINGS.take(IS_NEW)
SPLIT = split_by_time(RATINGS.take(~IS_NEW))


def trained(ratings=SPLIT.training, fields=FIELDS):
    return train(ratings, "fa", {"rank": 4}, catalogue=fields, ranking=False)


@pytest.fixture(scope="module")
def model():
    return trained()


@pytest.fixture(scope="module")
def plain():
    return trained(replace(SPLIT.training, times=None), None)


def test_later_ratings_are_predicted_better_and_their_intervals_hold(model, plain):
    scores, without = (forward_scores(it, SPLIT, 600) for it in (model, plain))
    assert scores["rmse"] < 0.9 * without["rmse"] and scores["perplexity"] < without["perplexity"]
    assert scores["coverage"] == pytest.approx(0.9, abs=0.04)


def test_a_later_rating_is_not_predicted_from_itself(plain):
    noise = replace(SPLIT.test, values=np.random.default_rng(0).permutation(SPLIT.test.values))
    assert forward_scores(plain, Split(SPLIT.training, noise), 300)["rmse"] > noise.values.std()


def test_items_with_no_ratings_are_predicted_from_their_fields(model, plain):
    assert rating_scores(model, UNRATED)["rmse"] < 0.85 * rating_scores(plain, UNRATED)["rmse"]


def test_times_and_fields_that_tell_nothing_are_left_out(plain):
    rng = np.random.default_rng(0)
    fields = dict(zip(rng.permutation(len(FIELDS)).tolist(), FIELDS.values(), strict=True))
    model = trained(replace(SPLIT.training, times=rng.permutation(SPLIT.training.times)), fields)
    assert model.ratings.habits.mood is None and model.ratings.catalogue is None
    assert (
        rating_scores(model, SPLIT.test)["rmse"] < 1.01 * rating_scores(plain, SPLIT.test)["rmse"]
    )


def test_an_unchanged_user_or_item_folds_in_to_its_trained_state(model):
    ratings, predictor = SPLIT.training, model.predictor()
    moody = int(abs(model.ratings.habits.moods[:, 0]).argmax())
    assert abs(model.ratings.habits.moods[moody, 0]) > 0.1
    items = predictor.trained("item", np.arange(20))
    for user in (0, moody):
        own = ratings.users == user
        rated = ratings.items[own], ratings.values[own]
        states = (
            predictor.fold_in("user", *rated, user, times=ratings.times[own]),
            predictor.trained("user", user),
        )
        np.testing.assert_allclose(*(predictor.predict(it, items) for it in states), atol=0.02)
    rated = ratings.users[ratings.items == 3], ratings.values[ratings.items == 3]
    same = predictor.fold_in("item", *rated, 3, fields=FIELDS[3])
    assert same == pytest.approx(predictor.fold_in("item", *rated, 3))


def test_shards_a_saved_file_and_the_compact_form_give_the_same_model(model, monkeypatch):
    def answers(model):
        return np.append(every_pair(model), list(rating_scores(model, UNRATED).values()))

    assert np.array_equal(answers(archive.parse(archive.dump(model))), answers(model))
    assert abs(answers(trained(LocalShards.of(SPLIT.training, 3))) - answers(model)).max() < 0.02
    monkeypatch.setattr(interface, "MOST_WHOLE_STATES", 10)
    assert abs(answers(trained()) - answers(model)).max() < 0.15


def test_the_library_reads_a_newcomers_times(model):
    library, values = Recommender(model), [5] * 6 + [1] * 6

    def mean(ratings):
        return library.predict(library.fold_in_user(ratings), 50).mean

    souring = list(zip(range(12), values, range(0, 1200, 100), strict=True))
    warming = [(item, value, -time) for item, value, time in souring]
    assert mean(souring) + 0.3 < mean(dict(enumerate(values))) < mean(warming) - 0.3
    assert mean(pd.DataFrame(souring, columns=["item", "rating", "timestamp"])) == mean(souring)
    with pytest.raises(DataError, match="`rating`"):
        mean([{"item": 1, "time": 2}])


def test_the_library_reads_a_new_items_fields(model):
    library = Recommender(model)

    def mean(ratings=None, **fields):
        return library.predict(0, library.fold_in_item(ratings, **fields)).mean

    assert mean(**FIELDS[110]._asdict()) == pytest.approx(library.predict(0, 110).mean)
    assert mean() == pytest.approx(library.predict(0, "unknown").mean)
    assert mean(attributes={"price": 100}) > mean(attributes={"price": 1.5}) + 0.2
    few, many = {1: 3}, dict.fromkeys(range(100), 3)
    gaps = [mean(it, title="Great") - mean(it, title="Dull") for it in (None, few, many)]
    assert gaps[0] > gaps[1] > gaps[2] > 0 and gaps[0] > 0.5
