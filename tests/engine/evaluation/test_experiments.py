"""The interval against numerical integration, and its promises by simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from foldin.engine.evaluation import experiments
from foldin.engine.evaluation.experiments import Bin, Comparison, bin_of, sizes_fit


def bins(values):
    values = np.asarray(values, float)
    distinct, counts = np.unique(values, return_counts=True)
    return [Bin(bin_of(v), n, n * v, n * v**2) for v, n in zip(distinct, counts, strict=True)]


def converting(visitors, buyers):
    return [Bin(bin_of(0), visitors - buyers, 0, 0), Bin(bin_of(1), buyers, buyers, buyers)]


def test_the_intervals_ends_are_where_the_mixture_is_twenty_times_as_likely():
    compared, even = Comparison((3000, 1000), (90, 20)), 0.75

    def mixture(share):
        sizes = 1 / experiments.DEVIATIONS**2
        priors = stats.beta.pdf(share, sizes / (1 - even), sizes / even)
        return experiments.WEIGHTS @ priors * stats.binom.pmf(90, 110, share)

    mixed = integrate.quad(mixture, 0, 1, points=[even])[0]
    estimate, *ends = compared.lift
    assert estimate == pytest.approx(0.5) and ends[0] < 0 < 0.5 < ends[1]
    for lift in ends:
        odds = 3 * (1 + lift)
        assert mixed / stats.binom.pmf(90, 110, odds / (1 + odds)) == pytest.approx(20, rel=1e-4)


def found(rng, rates, share, daily):
    """The first verdict of 60 daily looks."""
    visitors = np.cumsum(rng.multinomial(daily, [1 - share, share], 60), axis=0)
    buyers = np.cumsum(rng.binomial(np.diff(visitors, axis=0, prepend=0), rates), axis=0)
    looks = (Comparison.of(*map(converting, *day)) for day in zip(visitors, buyers, strict=True))
    return next((look.winner for look in looks if look.winner), None)


def test_daily_looks_seldom_find_a_difference_that_is_not_there_and_mostly_find_one_that_is():
    rng = np.random.default_rng(0)
    assert sum(found(rng, [0.03, 0.03], 0.1, 1000) is not None for _ in range(60)) <= 3
    assert sum(found(rng, [0.036, 0.03], 0.5, 1000) == "a" for _ in range(60)) >= 48


def test_a_few_wholesale_customers_neither_make_a_verdict_nor_hide_one():
    ordinary = [0] * 4000 + [20, 30, 40] * 100
    whales = Comparison.of(bins(ordinary), bins(ordinary + [50_000] * 3))
    assert whales.winner is None and abs(whales.lift.estimate) < 0.12
    assert (
        Comparison.of(bins(ordinary + [20, 30, 40] * 80), bins(ordinary + [50_000] * 3)).winner
        == "a"
    )


def test_nothing_on_one_side_or_the_same_for_everybody_gives_finite_answers():
    none, some = converting(500, 0), converting(500, 40)
    assert (Comparison.of(some, none).lift, Comparison.of(some, none).winner) == (None, "a")
    estimate, low, high = Comparison.of(none, some).lift
    assert estimate == low == -1 < high < 0
    assert Comparison.of([], some).lift is Comparison.of(none, none).winner is None
    alike = Comparison.of(bins([2] * 50), bins([2] * 70))
    assert alike.winner is None and alike.lift.low < 0 < alike.lift.high


def test_a_test_that_has_grown_as_it_was_told_finds_the_lift():
    growth = Comparison.of(converting(1000, 33), converting(1000, 33)).growth_to_find(0.2)
    for size, winner in (1100 * growth, "a"), (900 * growth, None):
        grown = (converting(round(size), round(size * rate)) for rate in (0.036, 0.03))
        assert Comparison.of(*grown).winner == winner


def test_sizes():
    assert sizes_fit((0, 0), 0.1) and sizes_fit((8950, 1050), 0.1)
    assert not sizes_fit((9200, 800), 0.1)
