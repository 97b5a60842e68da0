"""The co-clusters of who picks what."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from foldin.engine.data.ratings import Ratings
from foldin.engine.data.shards import LocalShards
from foldin.engine.models.picks import model as picks_model
from foldin.engine.models.picks.model import PRIOR_PICKS
from foldin.engine.models.picks.solver import Estimate, sweep
from foldin.engine.prediction.clusters import describe
from foldin.engine.training.train import train
from tests.engine.planted import PICK_RATES, TRUE_SIZE, planted_picks


def clusters_of(log, shards=1):
    return train(None, params={"rbc": TRUE_SIZE}, log=log.shards(shards)).clustering


def all_memberships(clustering, side):
    return clustering.trained_memberships(side, np.arange(len(clustering.ids[side])))


@pytest.fixture(scope="module")
def clustering():
    return clusters_of(planted_picks())


def test_a_sweep_is_the_em_step_with_every_posterior_written_out():
    rng = np.random.default_rng(0)
    picked = rng.random((12, 9)) < 0.6
    users, items = rng.dirichlet(np.ones(3), 12), rng.dirichlet(np.ones(20), 9)
    joint = rng.dirichlet(np.ones(60)).reshape(3, 20)
    shards = LocalShards.of(Ratings.from_ids(*picked.nonzero(), np.ones(picked.sum())), 2)
    found = sweep(shards, Estimate(users, items, joint))

    phi = np.einsum("ui,vj,ij->uvij", users / joint.sum(1), items / joint.sum(0), joint)
    phi *= (picked / phi.sum(axis=(2, 3)))[..., None, None]
    by_user = phi.sum(axis=(1, 3)) + PRIOR_PICKS * joint.sum(1)
    by_item = phi.sum(axis=(0, 2)) + PRIOR_PICKS * joint.sum(0)
    assert found.users == pytest.approx(by_user / by_user.sum(1, keepdims=True), abs=1e-5)
    assert found.items == pytest.approx(by_item / by_item.sum(1, keepdims=True), abs=1e-5)
    assert found.joint == pytest.approx((phi.sum((0, 1)) + 1 / 60) / (picked.sum() + 1), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_planted_groups_in_spite_of_activity_and_popularity(seed):
    clustering, names = clusters_of(planted_picks(seed)), []
    for side, k in (("user", 3), ("item", 4)):
        truth, found = clustering.ids[side].ids % k, all_memberships(clustering, side).argmax(1)
        names.append([np.bincount(found[truth == group]).argmax() for group in range(k)])
        assert len(set(names[-1])) == k and np.mean(np.take(names[-1], truth) == found) > 0.9
    shares = PICK_RATES / PICK_RATES.sum(axis=1, keepdims=True)
    lifts, true_lifts = clustering.blocks()[0][np.ix_(*names)], shares / shares.mean(axis=0)
    # Soft memberships pull the lifts towards 1, but keep their pattern.
    assert np.array_equal(lifts > 1, true_lifts > 1)
    assert lifts.max() > 1.5 and lifts.min() < 0.7


def test_a_block_is_the_mean_and_deviation_of_its_users_own_lifts(clustering):
    rows, picked = planted_picks().rows, np.zeros([len(ids) for ids in clustering.ids.values()])
    picked[rows.users, rows.items] = 1
    by_cluster = picked @ all_memberships(clustering, "item")
    own = by_cluster / picked.sum(1)[:, None] / (by_cluster.sum(0) / picked.sum())
    for shares, means, stds in zip(
        all_memberships(clustering, "user").T, *clustering.blocks(), strict=True
    ):
        weights = shares * picked.sum(1)
        assert means == pytest.approx(np.average(own, 0, weights), abs=1e-4)
        assert stds**2 == pytest.approx(np.average((own - means) ** 2, 0, weights), abs=1e-4)


def test_picks_with_no_groups_give_lifts_near_one():
    lifts = clusters_of(planted_picks(rates=np.full((3, 4), 0.2))).blocks()[0]
    assert lifts == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("side", "favourites"), [("user", [0, 4, 8, 12]), ("item", [0, 3, 6, 9])])
def test_a_newcomer_joins_the_group_that_picks_alike(clustering, side, favourites):
    state = clustering.fold_in(side, np.array(favourites), np.ones(4))
    typical = all_memberships(clustering, side)[:: len(state) - 1].mean(axis=0)
    assert clustering.memberships(side, state).argmax() == typical.argmax()
    noisy = np.array([*favourites, *favourites[:1] * 9, -1])
    assert np.array_equal(clustering.fold_in(side, noisy, np.full(14, np.nan)), state)
    unknown = clustering.fold_in(side, np.array([-1]), np.ones(1))
    assert np.array_equal(unknown, clustering.trained(side, -1))


def test_a_fold_in_heads_for_the_posterior_mode(clustering, monkeypatch):
    monkeypatch.setattr(picks_model, "NEWCOMER_STEPS", 300)
    model, rows = clustering.member.model, np.array([0, 4, 1, 5, 9, 2])
    likelihoods = clustering.trained_memberships("item", rows) @ model.rates.T

    def loss(logits):
        shares = softmax(logits)
        prior = PRIOR_PICKS * model.user_shares @ np.log(shares)
        return -np.log(likelihoods @ shares).sum() - prior

    found = clustering.memberships("user", clustering.fold_in("user", rows, np.ones(6)))
    assert found == pytest.approx(softmax(minimize(loss, np.zeros(3)).x), abs=1e-3)


def test_a_trained_user_folds_in_close_to_their_state(clustering):
    rows = planted_picks().rows
    for user in range(20):
        items = rows.items[rows.users == user]
        state = clustering.fold_in("user", items, np.ones(len(items)), user)
        assert state == pytest.approx(clustering.trained("user", user), abs=0.05)


def test_shards_and_untouched_items_do_not_change_the_clusters(clustering):
    sharded = clusters_of(planted_picks(), shards=3)
    assert sharded.blocks()[0] == pytest.approx(clustering.blocks()[0], abs=1e-3)
    padded = clusters_of(planted_picks().with_items(range(1000, 1500)))
    assert padded.ids["item"].ids.tolist() == clustering.ids["item"].ids.tolist()
    assert describe(padded).sizes["item"].sum() == pytest.approx(len(clustering.ids["item"]))
