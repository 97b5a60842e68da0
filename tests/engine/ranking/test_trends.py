from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.state import trend_counts, trends
from foldin.engine.ranking.state.trends import GOAL_POPULAR, POPULAR, Trends

N_ITEMS, DAY = 6, 86_400.0


def picks(users, items, times):
    return Interactions.of_items(np.array(items), 0, times)._replace(users=np.array(users))


def after(start, rows):
    return start.after(rows, np.ones(rows.size, bool))[0]


def counts_of(found):
    return found.current.at(0, np.arange(N_ITEMS))


def stream(seed, size=60):
    rng = np.random.default_rng(seed)
    times = DAY * (np.arange(size) + rng.choice([0, 0, 0, -50, np.nan], size))
    return picks(rng.integers(15, size=size), rng.integers(N_ITEMS, size=size), times)


def test_counts_equal_a_pick_by_pick_decay():
    rng, start = np.random.default_rng(0), Trends.empty(N_ITEMS)
    rows = picks(rng.integers(20, size=80), rng.integers(N_ITEMS, size=80), np.arange(80.0))
    goal, expected, counted = rng.random(80) < 0.3, np.zeros(start.counts.shape), set()
    for key in zip(rows.users, rows.items, goal, strict=True):
        if key not in counted:
            counted.add(key)
            expected *= 0.5 ** (1 / start.half_lives[:, None])
            expected[:, key[1]] += [key[2] or not count.goal_only for count in trends.COUNTS]
    found = counts_of(start.after(rows, goal)[0])
    assert found == pytest.approx(expected, abs=1e-3)
    assert 0 < found[GOAL_POPULAR].sum() < found[POPULAR].sum() == len(counted)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.lists(st.integers(0, 60), max_size=4))
def test_how_a_stream_is_cut_changes_nothing(seed, cuts):
    rows, pieces = stream(seed), Trends.empty(N_ITEMS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trends, "RUN", 25)
        for part in np.split(np.arange(rows.size), sorted(cuts)):
            pieces = after(pieces, rows.take(part))
        assert counts_of(pieces) == pytest.approx(counts_of(after(Trends.empty(N_ITEMS), rows)))


@pytest.mark.parametrize("seed", range(5))
def test_the_leaders_are_those_that_a_look_at_every_item_finds(seed, monkeypatch):
    monkeypatch.setattr(trend_counts, "LEADERS", 4)
    rng, items, found = np.random.default_rng(seed), np.arange(60), Trends.empty(50)
    found = replace(found, counts=rng.integers(4, size=found.counts.shape).astype(np.float32))
    for turn in range(40):
        users = 5 * turn + np.arange(5)
        found = after(found, picks(users, rng.choice(items, 5), users.astype(float)))
        counts = found.current.at(0, items)
        expected = (counts > np.sort(counts)[:, -5, None]).any(axis=0)
        assert found.current.leaders[0].tolist() == items[expected].tolist()


def test_validation_sees_the_counts_that_serving_would():
    start, rows, arrived = after(Trends.empty(N_ITEMS), stream(1)), stream(2), [0, 7, 7, 30, 55]
    rows = rows._replace(times=rows.times + 60 * DAY, users=rows.users + 15)
    during = start.during(start.after(rows, np.ones(rows.size, bool))[1], np.array(arrived))
    for counts, stop in zip(during.among(np.arange(N_ITEMS)), arrived, strict=True):
        assert counts == pytest.approx(counts_of(after(start, rows.take(slice(stop)))), abs=5e-3)


@pytest.mark.parametrize("trained", [False, True])
def test_a_backfill_is_popular_but_no_trend(trained):
    start = Trends.empty(N_ITEMS)
    if trained:
        start = replace(start, past_times=np.array([0, 400 * DAY]), past_ages=np.array([9e3, 0]))
    else:
        start = after(start, picks(range(20), [0] * 20, 400 * DAY))
    counts = counts_of(after(start, picks(range(100), [1] * 100, 30 * DAY)))
    assert counts[POPULAR, 1] == 100 and counts[0, 1] == 0


def test_one_late_date_does_not_make_the_rest_a_backfill():
    rows = picks(range(21), [0] + [1] * 20, [900 * DAY] + [DAY] * 20)
    assert counts_of(after(Trends.empty(N_ITEMS), rows))[0].argmax() == 1
