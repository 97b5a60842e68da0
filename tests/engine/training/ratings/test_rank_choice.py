import numpy as np
import pytest

from foldin.engine.data.ratings import Ratings
from foldin.engine.training.ratings.rank_choice import LOW_RANK
from foldin.engine.training.train import train


def planted(rank, noise):
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((300, 120)) < 0.5)
    tastes = np.vecdot(rng.normal(size=(300, rank))[users], rng.normal(size=(120, rank))[items])
    return Ratings.from_ids(users, items, rng.normal(tastes / np.sqrt(rank), noise))


def chosen(ratings, **params):
    model = train(ratings, "fa", {"holdout": 0.25, **params}, ranking=False)
    return model.ratings.members["fa"].model.rank, model.report.held_out


def test_many_factors_get_a_high_rank_unless_one_is_set():
    ratings = planted(12, 0.3)
    (rank, scores), (given, fixed) = chosen(ratings), chosen(ratings, rank=LOW_RANK)
    assert rank >= 12 and given == LOW_RANK and scores.rmse < 0.85 * fixed.rmse


def test_noisy_ratings_mostly_get_a_low_rank_and_are_not_overfitted():
    """Unused factors shrink away, so a high rank is no worse, and wins for some seeds."""
    ranks, scores = zip(*(chosen(planted(1, 1.5), seed=seed) for seed in range(7)), strict=True)
    assert np.median(ranks) <= LOW_RANK
    assert np.mean([own.rmse for own in scores]) == pytest.approx(1.5, rel=0.05)
