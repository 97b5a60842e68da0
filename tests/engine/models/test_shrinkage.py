import numpy as np
import pytest

from foldin.engine import DataError, ParameterError, efron_morris


def test_it_is_the_matrix_formula_either_way_up():
    y = np.random.default_rng(0).normal(0, 3, (30, 5))
    expected = y @ (np.eye(5) - (30 - 5 - 1) * 2 * np.linalg.inv(y.T @ y))
    assert efron_morris(y, noise=2) == pytest.approx(expected)
    assert efron_morris(y.T, noise=2) == pytest.approx(expected.T)


def test_one_column_gives_james_stein():
    y = np.arange(1.0, 7)[:, None]
    assert efron_morris(y) == pytest.approx((1 - 4 / 91) * y)


def test_it_beats_the_observations_and_the_positive_part_beats_it():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 12))
    y = rng.normal(truth)
    estimates = y, efron_morris(y), efron_morris(y, positive_part=True)
    raw, shrunk, positive = (np.sum((estimate - truth) ** 2) for estimate in estimates)
    assert positive < shrunk < raw / 2


def test_a_singular_matrix_keeps_its_rank():
    assert efron_morris(np.ones((10, 2))) == pytest.approx(np.full((10, 2), 1 - 7 / 20))
    assert not efron_morris(np.zeros((10, 2))).any()


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.ones((4, 3)), "two more rows"),
        (np.ones(9), "two more rows"),
        ([[1.0], [np.nan], [2.0]], "use eb"),
        ([["a"]], "numbers"),
    ],
)
def test_a_matrix_that_it_cannot_take_is_refused(matrix, cause):
    with pytest.raises(DataError, match=cause):
        efron_morris(matrix)


def test_the_noise_must_be_positive():
    with pytest.raises(ParameterError, match="positive"):
        efron_morris(np.ones((9, 2)), noise=0)
