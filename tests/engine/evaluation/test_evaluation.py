"""The splits and measures behind `foldin evaluate`."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine.data.ratings import Ratings
from foldin.engine.errors import DataError
from foldin.engine.evaluation import metrics, scoring, splits
from foldin.engine.library.fitting import train_in_memory
from tests.engine.planted import TRUE_SIZE, fit, planted


def triples(ratings):
    ids = ratings.user_ids.ids[ratings.users], ratings.item_ids.ids[ratings.items]
    return set(zip(*ids, ratings.values, strict=True))


@pytest.fixture(scope="module")
def ratings():
    return planted("categorical", share=0.5)[0]


def test_cross_validation_tests_each_rating_once(ratings):
    folds = list(splits.cross_validation(ratings, 4))
    assert sum(len(test) for _, test in folds) == len(ratings)
    assert set.union(*(triples(test) for _, test in folds)) == triples(ratings)
    for training, test in folds:
        assert triples(training) == triples(ratings) - triples(test)


def test_a_split_by_time_never_trains_on_the_future():
    times = [5, np.nan, 1, 2, 9, 9, 9, 3, 4, 6]
    training, test = splits.split_by_time(Ratings.from_ids(range(10), range(10), [1] * 10, times))
    assert (len(training), test.times.tolist()) == (7, [9, 9, 9])


@pytest.mark.parametrize(("times", "cause"), [(None, "timestamps"), ([7, 7], "different times")])
def test_a_split_by_time_needs_times(times, cause):
    with pytest.raises(DataError, match=cause):
        splits.split_by_time(Ratings.from_ids([0, 1], [0, 1], [1, 2], times))


@pytest.mark.parametrize("side", ["user", "item"])
def test_newcomers_are_unknown_and_improve_with_each_rating_shown(ratings, side):
    split = splits.newcomer_split(ratings, side)
    new, trained = (set(getattr(r, f"{side}_ids").ids) for r in (split.hidden, split.training))
    assert new and not new & trained
    assert [len(split.shown(given)) for given in splits.GIVEN] == [
        n * len(new) for n in (0, 1, 3, 10)
    ]
    assert triples(split.shown(1)) < triples(split.shown(3)) < triples(split.shown(10))
    assert triples(split.shown(10)) == triples(ratings) - triples(split.training) - triples(
        split.hidden
    )
    model = fit(split.training, "bcc", **TRUE_SIZE)
    errors = [scoring.newcomer_scores(model, split, given)["rmse"] for given in splits.GIVEN]
    assert (np.diff(errors) < 0).all()


def test_ranking_scores_match_a_worked_example():
    test = Ratings.from_ids(["a", "a", "a", "b", "c"], ["x", "y", "z", "x", "x"], [5, 4, 3, 4, 1])
    hits = metrics.hits_by_user(test, liked=3.5)
    assert hits == {"a": {"x", "y"}, "b": {"x"}}
    scores = metrics.ranking_scores({"a": ["z", "w", "y"], "b": ["x", "w"]}, hits, 8)
    assert scores == pytest.approx(((0.5 / (1 + 1 / np.log2(3)) + 1) / 2, 0.75, 0.5))


def test_lists_leave_out_what_was_rated(ratings):
    model, rated = train_in_memory(ratings, model="baseline"), {it[:2] for it in triples(ratings)}
    for user, items in scoring.top_lists(model, [5, 0, "stranger"]).items():
        assert len(items) == 10 and not any((user, item) in rated for item in items)


def test_only_a_split_by_time_is_forward(ratings):
    timed = replace(ratings, times=np.arange(len(ratings), dtype=float))
    assert splits.split_by_time(timed).is_forward
    assert not next(splits.cross_validation(timed, 2)).is_forward
    assert not splits.Split(timed, replace(ratings, times=None)).is_forward


def test_perplexity_is_that_of_the_planted_distribution_and_rises_with_noise():
    training, test = next(splits.cross_validation(planted("bernoulli")[0], 4))
    model = fit(training, "bcc", **TRUE_SIZE)
    users, items = test.user_ids.ids[test.users], test.item_ids.ids[test.items]
    chances = planted("bernoulli")[1][users % 3, items % 4]
    best = metrics.perplexity(np.where(test.values, chances, 1 - chances))
    flipped = (np.abs(test.values - (np.arange(len(test)) < n)) for n in (0, 30, 60))
    curve = [scoring.rating_scores(model, replace(test, values=v))["perplexity"] for v in flipped]
    assert curve[0] == pytest.approx(best, rel=0.03)
    assert curve[0] < curve[1] < curve[2]


def test_a_value_never_seen_has_a_finite_perplexity(ratings):
    scores = scoring.rating_scores(fit(ratings, "bcc"), Ratings.from_ids([0], [0], [2.5]))
    assert scores["perplexity"] == pytest.approx(len(ratings) + 1)
