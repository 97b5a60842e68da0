import numpy as np
import pytest
from scipy import sparse

from foldin.engine.ranking.tables import DenseTable, SparseTable

TRAINED, N_ITEMS, WIDTH = 200, 204, 9


def random(rng, rows, columns, share=0.3):
    return (rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < share)).astype("f")


@pytest.mark.parametrize("kind", [DenseTable, SparseTable])
def test_a_changed_table_answers_as_a_rebuilt_one(kind):
    rng, wrap = np.random.default_rng(0), np.asarray if kind is DenseTable else sparse.csr_array
    # Some columns are common enough to be kept dense.
    expected = random(rng, TRAINED, WIDTH, np.linspace(0.02, 0.9, WIDTH))
    table, expected = kind.of(wrap(expected)), np.pad(expected, ((0, N_ITEMS - TRAINED), (0, 0)))
    for positions in ([], [203, 5], [5, 200]):
        if positions:
            expected[positions] = rows = random(rng, 2, WIDTH, 0.8)
            table = table.with_rows(np.array(positions), wrap(rows))
        weights, queries = random(rng, 3, N_ITEMS, 0.8), random(rng, 3, WIDTH, 0.8)
        sums = sparse.csr_array(table.sums(sparse.csr_array(weights))).toarray()
        assert sums == pytest.approx(weights @ expected, abs=1e-4)
        assert table.scores(wrap(queries), N_ITEMS) == pytest.approx(queries @ expected.T, abs=1e-4)
