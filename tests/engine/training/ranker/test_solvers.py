"""Each fitted table and weight, against a slow and plain way to the same answer."""

import numpy as np
import pytest
from scipy import optimize, sparse, special

from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Ratings
from foldin.engine.data.shards import LocalShards
from foldin.engine.models.item_pairs import cooccurrence, counting
from foldin.engine.models.item_pairs import regression as item_regression
from foldin.engine.ranking.scoring.mixer import CONTEXTS, Mixer
from foldin.engine.training.ranker import softmax
from foldin.engine.training.ranker.hidden_layer import fit_hidden_layer
from foldin.engine.training.ranker.term_factors import ridge

N_ITEMS = 30


def histories():
    rng = np.random.default_rng(0)
    return [rng.permutation(N_ITEMS)[: rng.integers(1, 25)].tolist() for _ in range(40)]


@pytest.mark.parametrize(("shards", "block"), [(1, 10**6), (3, 2100)])
def test_cooccurrence_equals_counting_in_loops(shards, block, monkeypatch):
    monkeypatch.setattr(counting, "BLOCK_PAIRS", block)
    rows = [(user, item) for user, own in enumerate(histories()) for item in own]
    log = Log.of_events(*map(np.array, zip(*rows, strict=True)), ["view"] * len(rows))
    after, directly = np.zeros((2, N_ITEMS, N_ITEMS))
    for own in histories():
        for at, item in enumerate(own):
            for steps, later in enumerate(own[at + 1 : at + 11], 1):
                after[item, later] += 1 / steps
                directly[item, later] += steps == 1
    counts = np.bincount(log.rows.items)
    found, n = cooccurrence.fit_cooccurrence(log.shards(shards), counts, True), counts + 5
    assert found.follows.toarray() == pytest.approx(after / n[:, None], abs=1e-6)
    assert found.successors.toarray() == pytest.approx(directly / n[:, None], abs=1e-6)
    near = (after + after.T) / np.sqrt(np.outer(n, n))
    assert found.near.toarray() == pytest.approx(near, abs=1e-6)
    monkeypatch.setattr(cooccurrence, "KEPT_NEAR", 3)
    kept = cooccurrence.fit_cooccurrence(log.shards(shards), counts, True).near.toarray()
    assert ((kept > 0).sum(axis=1) <= 3).all() and kept.max(axis=1) == pytest.approx(
        near.max(axis=1)
    )


def test_ease_is_a_ridge_regression_of_each_item_on_the_others(monkeypatch):
    monkeypatch.setattr(item_regression, "DENSE_SHARE", 0.4)
    picks = np.array([np.isin(np.arange(N_ITEMS), own) for own in histories()], float)
    ratings = Ratings.from_ids(*np.nonzero(picks), np.ones(int(picks.sum())))
    counts, penalty = picks.sum(axis=0), item_regression.PENALTY * 4**2
    _, weights = item_regression.fit_item_regression(LocalShards.of(ratings, 2), counts, 4)
    for item in (0, 17):
        others = np.delete(picks, item, axis=1)
        gram = others.T @ others + penalty * np.eye(N_ITEMS - 1)
        expected = np.insert(np.linalg.solve(gram, others.T @ picks[:, item]), item, 0)
        assert weights[:, item] == pytest.approx(expected, abs=1e-5)


def test_the_ridge_from_terms_equals_the_normal_equations():
    rng = np.random.default_rng(0)
    design = sparse.random_array((60, 20), density=0.2, rng=rng, dtype=np.float32).tocsr()
    targets, dense = rng.normal(size=(60, 3)).astype(np.float32), design.toarray()
    expected = np.linalg.solve(dense.T @ dense + np.eye(20), dense.T @ targets)
    assert ridge(design, targets, 1.0) == pytest.approx(expected, abs=1e-3)


def choices(size, utility):
    """People who choose among eight items, by a softmax of `utility`."""
    rng = np.random.default_rng(size)
    responses = rng.normal(size=(size, 8, 4)).astype(np.float32)
    chosen = (utility(responses) + rng.gumbel(size=(size, 8))).argmax(axis=1)
    shares = rng.dirichlet(np.ones(CONTEXTS), size).astype(np.float32)
    return softmax.Design(responses, np.zeros((size, 8), "f"), np.eye(8, dtype="f")[chosen], shares)


def test_newtons_method_finds_the_bounded_optimum_that_a_general_solver_does(monkeypatch):
    monkeypatch.setattr(softmax, "TOLERANCE", 1e-7)
    # The second knot of `taste` would be negative, which its sign forbids. `popular` may be.
    design, prior = (
        choices(400, lambda x: x @ [1, -0.5, -0.8, 0.3]),
        Mixer.default(["taste", "popular"]),
    )

    def objective(flat):
        weights = flat.reshape(CONTEXTS, 4)
        logits = np.einsum("qsp,qc,cp->qs", design.responses.astype(float), design.shares, weights)
        mean = weights.mean(axis=0)
        penalty = softmax.ABOUT_DEFAULT * np.square(mean - prior.weights[0].ravel()).sum()
        penalty += softmax.ABOUT_MEAN * np.square(weights - mean).sum()
        return penalty / 2 - (design.answers * special.log_softmax(logits, axis=1)).sum()

    bounds = [(0, None), (None, None)] * 2 * CONTEXTS
    expected = optimize.minimize(objective, np.zeros(16), bounds=bounds).x
    found = softmax.fit_mixer(design, prior).weights
    assert found.ravel() == pytest.approx(expected, abs=5e-3)
    assert not found[:, 1, 0].any() and (found[:, 0, 1] < 0).all()


def test_the_hidden_layer_learns_what_two_features_say_only_together():
    def product(x):
        return 2 * x[..., 0] * x[..., 1]

    design, unseen = choices(3000, product), choices(1000, product)
    linear = softmax.fit_mixer(design, Mixer.default(["taste", "popular"]))
    layered = fit_hidden_layer(design, linear, seed=0)
    best = unseen.loss(product(unseen.responses))[0]
    before, after = (unseen.loss(unseen.mixed(mixer))[0] for mixer in (linear, layered))
    assert after - best < 0.25 * (before - best)
