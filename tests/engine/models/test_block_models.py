"""`bcc`, `rbc-shared` and the three LDCC solvers, on data whose answer is known."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma, xlogy

from foldin.engine.data.ratings import Ratings
from foldin.engine.errors import DataError, ParameterError
from foldin.engine.models.bcc.families import Gaussian, gaussian_natural
from foldin.engine.models.clustering.shared_em import SharedEm
from foldin.engine.models.registry import FAMILIES as MODELS
from foldin.engine.models.registry import parse_params
from foldin.engine.prediction.clusters import embed
from tests.engine.made import dataset
from tests.engine.planted import FAMILIES, TRUE_SIZE, fit, planted

LDCC = ("ldcc-vb", "ldcc-cvb", "ldcc-gibbs")
SIDES = {"user": 3, "item": 4}


def memberships(model, side):
    return model.clustering.trained_memberships(side, np.arange(len(model.clustering.ids[side])))


def objectives(model):
    return np.array(model.report.trace[model.name].objective)


def of_values(values):
    return Ratings.from_ids(np.arange(len(values)) // 10, np.arange(len(values)) % 10, values)


@pytest.mark.parametrize(
    ("name", "family", "params"),
    [
        *(("bcc", family, {"family": family, "annealing": 0}) for family in FAMILIES),
        ("ldcc-vb", "categorical", {}),
        ("rbc-shared", "gaussian", {}),
        ("rbc-shared", "categorical", {"form": "paper"}),
    ],
)
def test_the_bound_never_falls(name, family, params):
    bounds = objectives(fit(planted(family, share=0.2)[0], name, sweeps=25, **params))
    assert np.diff(bounds).min() > -1e-12
    assert bounds[-1] > bounds[0]


def test_the_bound_is_the_sum_of_the_papers_table_1():
    data, rng = dataset(planted("gaussian", (7, 9))[0]), np.random.default_rng(0)
    family, shard = Gaussian(0, 1, np.zeros(0)), data.shards.local("test")
    em = SharedEm(data, lambda shard: family.statistics(shard.values.astype(float)))
    phi = {side: rng.dirichlet(np.ones(k), len(data.counts[side])) for side, k in SIDES.items()}
    means, variances = rng.normal(size=(3, 4)), rng.uniform(0.5, 2, (3, 4))
    densities = stats.norm.logpdf(shard.values[:, None, None], means, np.sqrt(variances))
    expected = np.einsum("ni,nj,nij", phi["user"][shard.users], phi["item"][shard.items], densities)
    for side, k in SIDES.items():
        for count, shares in zip(data.counts[side], phi[side], strict=True):
            gamma, centre = 0.7 + count * shares, np.full(k, 1 / k)
            logs = digamma(gamma) - digamma(gamma.sum())
            constant = stats.dirichlet.logpdf(centre, np.full(k, 0.7)) + 0.3 * np.log(centre).sum()
            expected += constant - 0.3 * logs.sum() + stats.dirichlet.entropy(gamma)
            expected += count * (shares @ logs - xlogy(shares, shares).sum())
    bound = em.bound(em.start(phi, 0.7), gaussian_natural(means, variances))
    assert bound == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "family"),
    [*(("bcc", family) for family in FAMILIES), *((name, "categorical") for name in LDCC)],
)
def test_planted_blocks_are_recovered(name, family):
    ratings, means = planted(family, (120, 80))
    model = fit(ratings, name, **TRUE_SIZE)
    assert model.ratings.members[name].model.family == family
    names = []
    for side, k in SIDES.items():
        found = memberships(model, side).argmax(axis=1).reshape(-1, k)
        names.append(stats.mode(found).mode)
        assert len(set(names[-1])) == k and np.mean(found == names[-1]) >= 0.98
    assert model.clustering.blocks()[0][np.ix_(*names)] == pytest.approx(
        means, abs=0.1 * np.ptp(means)
    )


def test_rbc_shared_finds_blocks_under_biases():
    ratings, means = planted("gaussian")
    bias = np.random.default_rng(1).normal(0, 1.5, 60)[ratings.users]
    ratings.values[:] += bias
    model = fit(ratings, "rbc-shared", **TRUE_SIZE)
    predicted = model.predictor().predict_rows(ratings.users, ratings.items).mean
    assert np.std(predicted - bias - means[ratings.users % 3, ratings.items % 4]) < 0.45


def test_rbc_shared_takes_up_little_of_what_is_only_noise():
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((300, 200)) < 0.08)
    ratings = Ratings.from_ids(users, items, rng.normal(size=len(users)))
    model = fit(ratings, "rbc-shared", holdout=0.2)
    scores = model.report.held_out
    assert scores.rmse < 1.003 * scores.baseline_rmse
    assert np.diff(objectives(model)).min() > 0


def test_a_few_labels_name_the_clusters():
    labels = {"user_labels": {"0": 2, "1": 0, "2": 1}, "item_labels": {4: 3, 7: 0}}
    model = fit(planted("poisson")[0], "bcc", **TRUE_SIZE, **labels)
    users, items = (memberships(model, side).argmax(axis=1) for side in SIDES)
    assert (users.reshape(-1, 3) == [2, 0, 1]).all()
    assert (items.reshape(-1, 4)[:, [0, 3]] == [3, 0]).all()


def test_labels_must_name_rated_ids_and_real_clusters():
    with pytest.raises(DataError, match="user_labels names 'nobody'"):
        fit(planted("poisson")[0], "bcc", user_labels={"nobody": 0})
    with pytest.raises(ParameterError, match="item_labels must be below item_clusters, 4"):
        parse_params("bcc", {**TRUE_SIZE, "item_labels": {"1": 4}})


def test_restarts_and_annealing_raise_the_bound():
    ratings = planted("bernoulli", share=0.3)[0]

    def mean_bound(**params):
        fits = (fit(ratings, "bcc", seed=seed, **TRUE_SIZE, **params) for seed in range(4))
        return np.mean([objectives(model)[-1] for model in fits])

    plain = mean_bound(restarts=1, annealing=0)
    assert mean_bound(restarts=6, annealing=0) > plain
    assert mean_bound(restarts=1) > plain


def test_the_co_embedding_keeps_clusters_together():
    rows, points = embed(fit(planted("gaussian")[0], "bcc", **TRUE_SIZE).clustering, "user", 60)
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    together = rows[:, None] % 3 == rows % 3
    assert distances[together].max() < distances[~together].min()


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_probabilities_match_the_planted_distribution(family):
    ratings, means = planted(family)
    predictor = fit(ratings, "bcc", **TRUE_SIZE).predictor()
    user, item = predictor.trained("user", np.array([1])), predictor.trained("item", np.array([1]))
    values, (chances,) = predictor.probabilities(user, item)
    truth = {
        "bernoulli": stats.bernoulli(means[1, 1] if family == "bernoulli" else 0),
        "poisson": stats.poisson(means[1, 1]),
        "categorical": stats.binom(4, 0.5, loc=1),
    }[family]
    assert chances.sum() == pytest.approx(1)
    assert chances == pytest.approx(truth.pmf(values), abs=0.07)
    assert chances @ values == pytest.approx(predictor.predict(user, item).mean[0], abs=1e-3)


@pytest.mark.parametrize("name", ["bcc", "ldcc-cvb"])
def test_a_trained_user_moves_little_for_one_rating_and_far_for_a_new_taste(name):
    ratings, means = planted("categorical")
    predictor = fit(ratings, name, **TRUE_SIZE).predictor()
    items, values = ratings.items[ratings.users == 0], ratings.values[ratings.users == 0]

    def predicted(state):
        return predictor.predict(state, predictor.trained("item", np.arange(4))).mean

    nudged = predictor.fold_in("user", np.append(items, 0), np.append(values, 1), own_row=0)
    assert predicted(nudged) == pytest.approx(predicted(predictor.trained("user", 0)), abs=0.15)
    converted = predictor.fold_in("user", items, means[1, items % 4].round(), own_row=0)
    assert predicted(converted) == pytest.approx(means[1], abs=0.5)


@pytest.mark.parametrize("name", ["bcc", "rbc-shared", "ldcc-vb"])
def test_shards_change_nothing(name):
    ratings, params = planted("categorical")[0], parse_params(name, TRUE_SIZE)
    whole, cut = (
        [step.objective for step in islice(MODELS[name].solve(dataset(ratings, n), params), 3)]
        for n in (1, 3)
    )
    assert cut == pytest.approx(whole, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "params", "values", "advice"),
    [
        *((name, {}, np.linspace(0, 1, 100), "use bcc with family=gaussian") for name in LDCC),
        ("bcc", {"family": "categorical"}, np.linspace(0, 1, 100), "use family=gaussian"),
        ("bcc", {"family": "bernoulli"}, np.arange(100) % 5, "have 5; use family=categorical"),
        ("bcc", {"family": "poisson"}, np.arange(100) - 3, "negative.*use family=gaussian"),
        ("bcc", {"family": "poisson"}, np.arange(100) / 4, "whole.*use family=gaussian"),
    ],
)
def test_data_that_a_family_cannot_take_is_told_what_to_use(name, params, values, advice):
    with pytest.raises(DataError, match=advice):
        fit(of_values(values), name, **params)


def test_marks_out_of_a_hundred_are_not_taken_for_counts():
    assert fit(of_values(np.arange(100)), "bcc").ratings.members["bcc"].model.family == "gaussian"


def test_huge_counts_are_predicted_but_not_listed():
    predictor = fit(of_values(np.arange(100) ** 3), "bcc", family="poisson").predictor()
    user, item = (predictor.trained(side, np.arange(10)) for side in SIDES)
    assert np.corrcoef(predictor.predict(user, item).mean, np.arange(0, 100, 11) ** 3)[0, 1] > 0.95
    assert predictor.probabilities(user, item) is None
