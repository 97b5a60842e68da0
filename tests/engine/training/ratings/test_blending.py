import numpy as np

from foldin.engine.data.ratings import Ratings
from foldin.engine.data.scale import Scale
from foldin.engine.training.ratings import holdout
from foldin.engine.training.ratings.blending import choose_blend, held_out_scores
from foldin.engine.training.ratings.validation import ValidationPredictions
from foldin.engine.training.train import train
from tests.engine.made import camps, dataset

TESTED = np.arange(8000) % 2 == 0


def reported_coverage(errors):
    size, scale = len(errors), Scale(-99, 99, 0, 1)
    moments = np.zeros((size, 1)), np.ones((size, 1))
    predicted = ValidationPredictions(
        errors, np.zeros(size, int), np.arange(size), TESTED, *moments, np.zeros((size, 2))
    )
    blend = choose_blend(["baseline"], predicted, scale)
    return held_out_scores({"baseline": 1}, predicted, blend, {}, scale).coverage


def test_coverage_is_measured_on_other_ratings_than_those_that_set_the_width():
    errors = np.random.default_rng(0).normal(size=len(TESTED))
    assert 0.885 < reported_coverage(errors) < 0.915
    assert reported_coverage(errors * np.where(TESTED, 10, 0.1)) < 0.05


def test_no_tested_rating_is_trained_on_or_held_out_by_any_fold():
    def pairs(users, items):
        return set(zip(users.tolist(), items.tolist(), strict=True))

    for share in (0.1, 0.5):
        every = list(holdout.folds(dataset(camps()), share, seed=0))
        held_out = set().union(*(pairs(*fold.held_out[:2]) for fold in every))
        for fold in every:
            (shard,) = fold.training.shards.shards
            tested = pairs(*fold.tested[:2])
            assert tested and not tested & (held_out | pairs(shard.users, shard.items))


def test_on_pure_noise_the_report_does_not_put_auto_ahead_of_the_baseline():
    leads = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        users, items = np.nonzero(rng.random((80, 40)) < 0.4)
        noise = Ratings.from_ids(users, items, rng.normal(size=len(users)))
        scores = train(noise, ranking=False).report.held_out
        leads.append(scores.baseline_rmse - scores.rmse)
    assert np.mean(leads) < 1e-3 and np.mean(np.array(leads) > 0) <= 0.6


def test_very_many_ratings_are_validated_on_some_of_their_users(monkeypatch):
    data = dataset(camps(n_users=600))
    monkeypatch.setattr(holdout, "MOST_RATINGS", data.size // 3)
    fold = next(holdout.folds(data, 0.1, seed=0))
    kept = fold.training.counts["user"] > 0
    assert 0.27 < kept.mean() < 0.39
    assert kept[fold.held_out.users].all() and kept[fold.newcomers["item"].users].all()
    assert 0 < len(set(fold.newcomers["user"].users)) < 40
