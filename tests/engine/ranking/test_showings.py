"""Passes against a plain loop, and the items' appeals against planted ones."""

from collections import defaultdict

import numpy as np
import pytest

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.state.passes import HALF_LIVES, VISIT_SECONDS, Passes, Shown
from foldin.engine.ranking.state.responses import Responses

DAY, N_ITEMS = 86_400, 12
ATTENTION = np.array([1, 0.6, 0.4])


def by_hand(entries, events, now):
    """The visit's start, and a (features, items) table."""
    visit_of, visit, start, before = {}, 0, None, -np.inf
    for moment in sorted({time for time, _, _ in entries} | {now}):
        if moment - before > VISIT_SECONDS:
            visit, start = visit + 1, moment
        visit_of[moment], before = visit, moment
    passes, table = defaultdict(list), np.zeros((4, N_ITEMS))
    for time, item, place in entries:
        answered = any(own == item and when >= time for when, own in events)
        if time < start and not answered:
            passes[item, visit_of[time]].append((place, time))
    for (item, _), seen in passes.items():
        place, time = min(seen, key=lambda it: it[0])
        first = 2 if any(own == item for _, own in events) else 0
        left = 0.5 ** ((start - time) / HALF_LIVES)
        table[first : first + 2, item] += ATTENTION[min(place, 2)] * left
    return start, table


@pytest.mark.parametrize("seed", range(20))
def test_passes_are_what_a_plain_loop_finds(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.choice([60, 1500, DAY, 9 * DAY], seed)).astype(float)
    now = times.max(initial=0) + rng.choice([5, DAY])
    entries = [
        (time, item, place)
        for time in times
        for place, item in enumerate(rng.permutation(N_ITEMS)[:5])
    ]
    events = [(rng.choice([rng.random() * now, np.nan]), rng.integers(N_ITEMS)) for _ in range(4)]
    columns = np.array(entries).reshape(-1, 3).T
    history = Interactions.of_items(np.array([it for _, it in events]), 0, [it for it, _ in events])

    found = Passes.of(Shown(columns[0], *columns[1:].astype(int)), history, ATTENTION, now)
    start, table = by_hand(entries, events, now)
    assert found.visit_start == start
    assert found.sums.at(np.arange(N_ITEMS)) == pytest.approx(table)


def responses_of(appeals, rng):
    expected = rng.uniform(1, 30, len(appeals))
    counts = np.array([20 * expected, expected, rng.poisson(expected * appeals)])
    return Responses().with_counts(np.arange(len(appeals)), counts), counts


def test_appeals_are_shrunk_as_much_as_the_items_are_alike():
    rng, ids = np.random.default_rng(0), np.arange(2000)
    for shape in 2, 15:
        appeals = rng.gamma(shape, 1 / shape, len(ids))
        responses, (_, expected, clicks) = responses_of(appeals, rng)
        best_error = np.std((clicks + shape) / (expected + shape) - appeals)
        error = np.std(np.exp(responses.log_appeals(ids)) - appeals)
        assert error < 1.02 * best_error < np.std(clicks / expected - appeals)


def test_an_item_that_was_never_shown_and_a_site_that_reports_no_clicks_are_neutral():
    responses, _ = responses_of(np.zeros(300), np.random.default_rng(0))
    assert np.abs(responses.log_appeals(np.arange(300))).max() < 0.05
    assert responses.log_appeals(np.array([300, 10**6])).tolist() == [0, 0]
    assert responses.showings(np.array([10**6])) == 0
