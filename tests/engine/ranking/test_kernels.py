"""The list kernels against dense NumPy, both interpreted and compiled."""

import numpy as np
import pytest
from scipy import sparse

from foldin.engine.numerics import list_kernels
from foldin.engine.numerics.list_kernels import COMPILER
from foldin.engine.ranking.arrays import kernels
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues

N_ROWS, PAST_THE_END = 200, 4
# The second and the last owner have nothing.
BOUNDS = np.array([0, 25, 25, 60, 60])
OWNERS = np.arange(4).repeat(np.diff(BOUNDS))


@pytest.fixture
def both_forms(monkeypatch):
    """Calls a kernel in each form, and requires the very same bits."""
    COMPILER.compile_all()
    monkeypatch.setattr(list_kernels, "INTERPRETED_SECONDS", np.inf)

    def call(kernel, *arguments):
        compiled = kernel(*arguments)
        with monkeypatch.context() as patch:
            patch.setattr(kernel, "compiled", None)
            np.testing.assert_equal(kernel(*arguments), compiled)
        return compiled

    return call


def random(rng, rows, columns, share):
    return (rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < share)).astype("f")


def entries(dense):
    table = sparse.csr_array(dense)
    return table.indptr, table.indices, table.data


@pytest.mark.parametrize("n_columns", [1, 9, 64, 5000])
def test_gathers_sums_and_products_equal_dense_ones(both_forms, n_columns):
    rng = np.random.default_rng(n_columns)
    table, weights = random(rng, N_ROWS, n_columns, 5 / n_columns), random(rng, 3, 60, 0.5)
    rows = rng.integers(N_ROWS + PAST_THE_END, size=60)
    dense = np.pad(table, ((0, PAST_THE_END), (0, 0)))[rows]

    gathered = both_forms(kernels.gather_rows, *entries(table), rows)
    assert np.array_equal(sparse.csr_array(gathered[::-1], dense.shape).toarray(), dense)

    keys, sums = both_forms(kernels.sum_rows, *entries(table), rows, BOUNDS, weights, n_columns)
    expected = np.stack([weights * (owner == OWNERS) @ dense for owner in range(4)], axis=1)
    assert (np.diff(keys) > 0).all()
    found = KeyedValues(keys, sums).at(np.arange(4 * n_columns))
    assert found == pytest.approx(expected.reshape(3, -1), abs=1e-5)

    products = both_forms(kernels.multiply_rows, *gathered, BOUNDS, keys, sums, n_columns)
    assert products == pytest.approx(np.vecdot(expected[:, OWNERS], dense), abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_are_those_above_the_first_one_left_out(both_forms, seed):
    rng = np.random.default_rng(seed)
    # Few distinct values, so that many tie.
    scores, are_open = rng.integers(-3, 3 + 5 * seed, (4, 60)), rng.random(60) < 0.8
    counts, expected = [0, 1, rng.integers(2, 30), 1000], []
    for own, count in zip(scores, counts, strict=True):
        for owner in range(4):
            masked = own * (are_open & (owner == OWNERS))
            first_out = np.append(-np.sort(-masked), np.zeros(count + 1))[count]
            expected += np.flatnonzero(masked > max(first_out, 0)).tolist()
    found = both_forms(kernels.best_of_each, scores, counts, BOUNDS, are_open)
    assert sorted(found) == sorted(expected)


def test_a_column_out_of_range_is_an_error_and_not_a_crash():
    COMPILER.compile_all()
    with pytest.raises(IndexError):
        kernels.sum_rows([0, 1], [10**6], [1], [0], [0, 1], [[1]], 5)
