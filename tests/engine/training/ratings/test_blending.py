import numpy as np

from foldin.engine.data.sampling import uniform
from foldin.engine.data.scale import Scale
from foldin.engine.training.ratings.blending import choose_blend, held_out_scores
from foldin.engine.training.ratings.validation import ValidationPredictions


def reported_coverage(errors):
    size, scale = len(errors), Scale(-99, 99, 0, 1)
    groups, labels, regular = np.zeros(size, int), np.arange(size), np.ones(size, bool)
    moments = np.zeros((size, 1)), np.ones((size, 1))
    predicted = ValidationPredictions(errors, groups, labels, regular, *moments)
    blend = choose_blend(["baseline"], predicted, scale)
    return held_out_scores({"baseline": 1}, predicted, blend, scale).coverage


def test_coverage_is_measured_on_other_ratings_than_those_that_set_the_width():
    errors = np.random.default_rng(0).normal(size=4000)
    assert 0.89 < reported_coverage(errors) < 0.91
    # One half's width holds all of the other half, and that one's hardly any of the first.
    unlike = errors * np.where(uniform(np.arange(4000), 0) < 0.5, 0.1, 10)
    assert reported_coverage(unlike) < 0.55
