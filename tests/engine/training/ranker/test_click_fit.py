"""The click model, fitted to clicks that a known one made."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine.ranking.scoring.click_model import (
    EXPLORED,
    FEATURES,
    LOGIT,
    ClickedLists,
    ClickModel,
)
from foldin.engine.training.ranker.click_fit import fit_click_model

USUAL = ClickModel.usual(0)


def clicked_lists(truth, count, worth_of_explored=1.0):
    """Lists of ten, of which half explore in the last place. Visitors differ in readiness."""
    rng, lists = np.random.default_rng(0), ClickedLists.blank(count)
    lists.filled[:, :10] = True
    records = lists.records[:, :10]
    records[..., LOGIT] = -np.sort(rng.normal(5, 0.7, (count, 10)), axis=1)
    records[..., FEATURES] = rng.exponential(0.7, (count, 10, 5)) * (
        rng.random((count, 10, 5)) < 0.3
    )
    records[::2, 9, EXPLORED] = 1
    scores = truth.slope * (records[..., LOGIT] + 5) + records[..., FEATURES] @ truth.weights
    chances = truth.attention[:10] * np.exp(scores) * rng.uniform(0.02, 0.1, (count, 1))
    chances[::2, 9] *= worth_of_explored
    lists.clicked[:, :10] = rng.random((count, 10)) < chances
    return ClickedLists._make(table[lists.clicked.any(axis=1)] for table in lists)


@pytest.mark.parametrize("passes", [[-1.0, -0.3, -0.5, 0], [0, 0, 0, 0]])
def test_it_finds_the_attention_and_the_weights(passes):
    attention = 0.85 ** np.arange(len(USUAL.attention))
    truth = replace(USUAL, attention=attention, slope=0.8, weights=np.array([0.4, *passes]))
    model, report = fit_click_model(clicked_lists(truth, 25_000), repeat_share=0)
    assert model.attention[:10] == pytest.approx(attention[:10], abs=0.09)
    assert [model.slope, *model.weights] == pytest.approx([0.8, 0.4, *passes], abs=0.13)
    assert report.after_pass == pytest.approx(
        np.exp(0.707 * passes[0] + 0.977 * passes[1]), abs=0.05
    )
    assert f"Going by {report.clicks:,} clicks" in report.summary


def test_with_few_clicks_it_keeps_near_what_the_share_of_repeats_suggests():
    films, report = fit_click_model(ClickedLists.blank(), repeat_share=0)
    groceries, of_groceries = fit_click_model(ClickedLists.blank(), repeat_share=0.9)
    assert report.after_pass < 0.5 and of_groceries.after_pass > 0.95
    assert groceries.explored_share < 0.02 < films.explored_share
    assert report.summary.startswith("Until shelves have clicks")
    few = clicked_lists(replace(USUAL, weights=0 * USUAL.weights), 20)
    assert fit_click_model(few, 0)[0].weights == pytest.approx(USUAL.weights, abs=0.3)


def test_it_explores_as_much_as_exploring_has_paid():
    paid, wasted = (
        fit_click_model(clicked_lists(USUAL, 12_000, worth), 0)[0].explored_share
        for worth in (2, 0)
    )
    assert paid == 1 and 0 < wasted < 0.05
