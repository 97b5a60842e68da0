import numpy as np
import pytest

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.histogram import Histogram
from foldin.engine.data.scale_inference import infer_scale, spread_bars
from foldin.engine.ranking.state.feedback import Feedback

STARS = {1: 4900, 2: 9100, 3: 21_700, 4: 27_300, 5: 17_000}
HALVES = {half / 2: 500 * min(half, 8) for half in range(1, 11)}
RNG = np.random.default_rng(0)
PLAYS = np.ceil(RNG.pareto(1.2, 80_000))
SLIDER = RNG.uniform(-10, 10, 20_000).round(2)


def inferred(values, bounds=None):
    if isinstance(values, dict):
        values = np.repeat(list(values), list(values.values()))
    return infer_scale(Histogram.of(np.asarray(values, float)), bounds)


def opinions(scale, values):
    """Each value as a like (+), a dislike (-) or neither (=)."""
    rows = Interactions.of_items(np.arange(len(values)), RATING, values=np.array(values, float))
    feedback = Feedback.of(scale)
    return "".join(np.select([feedback.is_goal(rows), feedback.grades(rows) < 0], "+-", "="))


@pytest.mark.parametrize(
    ("usual", "strays"),
    [
        ({1: 80_000}, {3: 1}),
        ({1: 80_000}, {-5: 1, 2: 4, 1e9: 1}),
        (STARS, {9: 1}),
        (STARS, {-1e9: 1, -1: 3, 0: 2, 0.5: 1, 5.5: 1, 6: 2, 7: 1, 1e9: 2}),
        (STARS, {6: 2, 10: 300}),
        (STARS, {99: 700}),
        (HALVES, {0: 3, 10: 5}),
        ({half: count for half, count in HALVES.items() if half <= 4}, {4.5: 1, 5: 1}),
        ({0: 30_000, 1: 50_000}, {-1: 1, 2: 1, 5: 3}),
        ({1: 2, 2: 4, 3: 10, 4: 12, 5: 8}, {9: 1}),
        ({3: 2, 4: 3, 5: 2}, {1e9: 1}),
    ],
)
def test_strays_are_named_and_leave_the_scale_as_it_was(usual, strays):
    clean, spoiled = inferred(usual), inferred(usual | strays)
    assert spoiled.shown == clean.shown == (min(usual), max(usual)) and not clean.strays
    assert {bar["low"]: bar["count"] for bar in spoiled.strays} == strays
    for field in ("low", "high", "levels", "graded", "liked", "is_flat"):
        assert getattr(spoiled.scale, field) == getattr(clean.scale, field)


@pytest.mark.parametrize(
    "counts",
    [
        STARS | {1: 2},
        STARS | {1: 1, 2: 5},
        STARS | {5: 3},
        STARS | {0.5: 2, 3.5: 4},
        {1: 80_000, 0: 2},
        {1: 80_000, -1: 2},
        {0: 80_000, 1: 20},
        {5: 500, 1: 1},
        {1: 2000, 2: 36_000, 3: 74_000, 4: 45_000, 5: 6000, 6: 40},
        {1: 3, 2: 10, 3: 20, 4: 60, 5: 70, 6: 30, 7: 7},
        {1: 1, 5: 200, 6: 900, 7: 3000, 8: 4000, 9: 1500, 10: 2},
    ],
)
def test_a_rare_level_of_a_real_scale_stays_in_it(counts):
    found = inferred(counts)
    assert found.scale.levels == tuple(sorted(counts)) and not found.strays


@pytest.mark.parametrize(
    ("values", "asked", "expected"),
    [
        (STARS, [-7, 1, 2, 3, 4, 5, 9], "--==+++"),
        (STARS | {1: 0}, [1, 2, 3, 4], "-==+"),
        (HALVES, [0.5, 3, 3.5], "-=+"),
        (SLIDER, [-9, 2, 3], "-=+"),
        ({0: 900, 1: 100}, [0, 1], "-+"),
        ({1: 700, 5: 300}, [1, 5], "-+"),
        ({1: 7500, 2: 500, 3: 400, 4: 400, 5: 1200}, [1, 5], "-+"),
        # Likes alone.
        ({1: 500}, [-1, 0, 1, 3], "--++"),
        ({5: 500}, [1, 4, 5], "-++"),
        ({4: 500, 5: 400}, [1, 4, 5], "-++"),
        ({4.5: 1}, [1, 4.5], "-+"),
        # Counts.
        ({1: 9000, 3: 1000}, [1, 3], "++"),
        ({1: 650, 2: 250, 3: 100}, [1, 2, 3], "+++"),
        (PLAYS, [0, 1, 2, 5000], "-+++"),
        ({0: 500, 1: 350, 2: 120, 3: 30, 4: 12}, [0, 1, 4], "-++"),
    ],
)
def test_what_counts_as_liked(values, asked, expected):
    assert opinions(inferred(values).scale, asked) == expected


def test_a_long_tail_stays_but_no_few_counts_stretch_it():
    clean, spoiled = inferred(PLAYS), inferred(np.append(PLAYS, [2000, 1e5, 1e9]))
    assert clean.shown[1] > np.quantile(PLAYS, 0.999)
    assert spoiled.shown == pytest.approx(clean.shown, rel=0.1)
    assert spoiled.scale.spread == pytest.approx(clean.scale.spread, rel=0.1)


def test_a_first_dislike_leaves_other_predictions_as_sure_as_they_were():
    floors = {inferred({1: 5000} | more).scale.least_std for more in ({}, {0: 1}, {-1: 1})}
    assert floors == {0.1}


def test_a_scale_that_was_set_wins():
    wide = inferred(STARS | {9: 1}, (1, 10))
    assert wide.shown == (wide.scale.low, wide.scale.high) == (1, 10)
    assert 9 in wide.scale.levels and not wide.strays
    narrow = inferred(STARS, (2, 5))
    assert narrow.scale.levels == (2, 3, 4, 5) and narrow.strays[0]["count"] == STARS[1]
    assert opinions(inferred({5: 500}, (-5, 5)).scale, [-5, 0, 5]) == "-=+"
    assert opinions(inferred({1: 1}, (1, 5)).scale, [1]) == "-"


@pytest.mark.parametrize("bounds", [None, (-1e9, 1e9), (0, 5)])
def test_any_few_values_give_a_usable_scale(bounds):
    rng, pool = np.random.default_rng(0), [-1e9, -3, -1, 0, 1e-9, 0.5, 1, 2, 4.5, 5, 10, 250, 1e9]
    for _ in range(300):
        some = rng.choice(pool, rng.integers(1, 5))
        values = rng.choice(
            some, rng.choice([1, 2, 6, 30, 500]), p=rng.dirichlet([0.3] * len(some))
        )
        scale = inferred(values, bounds).scale
        assert scale.low < scale.high and scale.graded[0] < scale.graded[1], values
        assert scale.low <= scale.center <= scale.high and 0 < scale.least_std <= scale.spread


def test_strays_do_not_squeeze_the_bars():
    histogram = Histogram.of(np.append(SLIDER, [99, 1e9]))
    *bars, last = spread_bars(histogram, infer_scale(histogram).shown)
    assert last == {"low": 99, "high": 1e9, "count": 2}
    assert [bar["count"] for bar in bars] == pytest.approx([len(SLIDER) / 19] * 19, rel=0.15)
