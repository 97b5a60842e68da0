import numpy as np
import pytest

from foldin.engine.models.fa import solver
from foldin.engine.models.params import FaParams
from foldin.engine.training.ratings import holdout
from tests.engine.made import camps, dataset

PARAMS = FaParams(rank=3, patterns=4)


@pytest.fixture
def whole():
    return dataset(camps(200, 60))


@pytest.fixture
def fold(whole):
    training = next(holdout.folds(whole, 0.1, 0)).training
    next(solver.solve(training, PARAMS))
    assert training.newcomers["user"].any()
    return training


def test_a_fold_that_lacks_many_ids_lends_no_features(whole, fold):
    before = set(whole.memo)
    solver.reuse_features(fold, whole, PARAMS)
    assert set(whole.memo) == before


def test_a_fit_on_a_folds_features_needs_no_svd_and_predicts_as_well(whole, fold, monkeypatch):
    def error(data):
        steps, shard = solver.solve(data, PARAMS), data.shards.local("")
        *_, last = (next(steps) for _ in range(10))
        return np.std(last.means(shard.users, shard.items) - shard.values)

    usual = error(dataset(camps(200, 60)))
    monkeypatch.setattr(solver, "MOST_LACKING", 0.2)
    solver.reuse_features(fold, whole, PARAMS)
    monkeypatch.delattr(solver, "who_rated_what")
    assert error(whole) == pytest.approx(usual, rel=0.02)
