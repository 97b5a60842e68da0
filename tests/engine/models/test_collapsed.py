"""LDCC's collapsed kernels against enumeration and against the formula as written."""

from collections import Counter
from itertools import islice, product

import numpy as np
import pytest

from foldin.engine.errors import DataError, ParameterError
from foldin.engine.models.ldcc import cvb_kernel as ldcc_cvb_kernel
from foldin.engine.models.ldcc import gibbs_solver as ldcc_gibbs_solver
from foldin.engine.models.ldcc.counts import Counts, Entries
from foldin.engine.models.ldcc.gibbs_kernel import Chain
from foldin.engine.models.params import LdccGibbsParams
from tests.engine.made import dataset
from tests.engine.planted import TRUE_SIZE, fit, planted

ALPHA, BETA = 0.3, 0.4
TINY = Entries(*np.array([[0, 0, 1], [0, 1, 1], [0, 1, 1]], dtype=np.int32))


def no_counts(entries, k1, k2):
    users, items, levels = (column.max() + 1 for column in entries)
    return Counts(*map(np.zeros, [(users, k1), (items, k2), (levels, k1, k2), (k1, k2)]))


def random_entries(size, rng):
    return Entries(*(rng.integers(0, most, size, dtype=np.int32) for most in (6, 7, 3)))


def chain_of(entries, k1, k2):
    clusters = tuple(np.zeros((2, len(entries.codes)), dtype=np.uint8))
    return Chain(entries, clusters, no_counts(entries, k1, k2), ALPHA, BETA)


def urn_chance(rows, columns, k1, k2):
    """The chance of TINY with these clusters, drawn one rating at a time from Pólya urns."""
    drawn, chance = Counter(), 1.0
    for user, item, code, i, j in zip(*TINY, rows, columns, strict=True):
        urns = (
            (f"user {user}", i, ALPHA, k1),
            (f"item {item}", j, ALPHA, k2),
            ((i, j), code, BETA, 2),
        )
        for urn, ball, prior, colours in urns:
            chance *= (prior + drawn[urn, ball]) / (colours * prior + drawn[urn, "all"])
            drawn.update([(urn, ball), (urn, "all")])
    return chance


def test_gibbs_visits_each_state_as_often_as_enumeration_says():
    states = list(product(product(range(2), repeat=3), product(range(3), repeat=3)))
    exact = np.array([urn_chance(*state, 2, 3) for state in states])
    chain, rng, visits = chain_of(TINY, 2, 3), np.random.default_rng(0), Counter()
    for _ in range(60_000):
        chain.sweep(rng)
        visits[tuple(tuple(side.tolist()) for side in chain.clusters)] += 1
    sampled = np.array([visits[state] for state in states]) / visits.total()
    assert np.abs(sampled - exact / exact.sum()).sum() / 2 < 0.03
    last = [side.tolist() for side in chain.clusters]
    joint = ldcc_gibbs_solver.log_joint(chain.counts, ALPHA, BETA)
    assert joint == pytest.approx(np.log(urn_chance(*last, 2, 3)))


def test_gibbs_reaches_every_cluster_past_one_vector_and_keeps_its_counts():
    rng = np.random.default_rng(0)
    chain, visited = chain_of(random_entries(200, rng), 18, 19), np.zeros((18, 19))
    for _ in range(500):
        chain.sweep(rng)
        visited += chain.counts.blocks
    recounted = Chain(chain.entries, chain.clusters, no_counts(chain.entries, 18, 19), ALPHA, BETA)
    assert all(map(np.array_equal, chain.counts, recounted.counts))
    assert visited.all()


def test_gibbs_averages_every_lagth_sweep_after_the_burn_in():
    data = dataset(planted("categorical", share=0.2)[0])

    def memberships(sweeps, burn_in):
        params = LdccGibbsParams(sweeps=sweeps, burn_in=burn_in, lag=3, **TRUE_SIZE)
        *_, last = islice(ldcc_gibbs_solver.solve(data, params), sweeps)
        return last.finish().states["user"]

    samples = [memberships(sweep + 1, burn_in=sweep) for sweep in (4, 7, 10)]
    assert not np.allclose(samples[0], samples[1])
    assert memberships(12, burn_in=4) == pytest.approx(np.mean(samples, axis=0))


def test_a_burn_in_that_leaves_no_sample_is_refused():
    with pytest.raises(ParameterError, match="set sweeps above"):
        fit(planted("categorical")[0], "ldcc-gibbs", burn_in=2000)


def plain_cvb_sweep(entries, gamma):
    """Equation (29), with every count's moments summed afresh."""

    def expected_log(chances, prior):
        mean = prior + chances.sum(axis=0)
        return np.log(mean) - (chances * (1 - chances)).sum(axis=0) / (2 * mean**2)

    for n in range(len(gamma)):
        others = np.arange(len(gamma)) != n
        by_user, by_item, by_value = (gamma[others & (column == column[n])] for column in entries)
        logs = expected_log(by_user.sum(axis=2), ALPHA)[:, None]
        logs = logs + expected_log(by_item.sum(axis=1), ALPHA) + expected_log(by_value, BETA)
        weights = np.exp(logs - expected_log(gamma[others], 3 * BETA))
        gamma[n] = weights / weights.sum()


def test_the_cvb_kernel_is_the_second_order_update():
    rng = np.random.default_rng(0)
    entries = random_entries(40, rng)
    gamma = rng.dirichlet(np.full(15, 0.2), 40).reshape(40, 3, 5).astype(np.float32)
    expected = gamma.astype(float)
    state = entries, gamma, no_counts(entries, 3, 5), no_counts(entries, 3, 5), (ALPHA, BETA)
    ldcc_cvb_kernel.sweep(*state, False)
    for _ in range(3):
        ldcc_cvb_kernel.sweep(*state, True)
        plain_cvb_sweep(entries, expected)
    assert gamma == pytest.approx(expected, abs=1e-6)


def test_cvb_refuses_to_pass_its_memory_limit():
    ratings = planted("categorical", (260, 240), share=1)[0]
    with pytest.raises(DataError, match=r"limit is 250,000,000.*62,400 ratings.*ldcc-gibbs"):
        fit(ratings, "ldcc-cvb", user_clusters=64, item_clusters=64, holdout=0.1)
