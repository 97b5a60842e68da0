import numpy as np
import pytest
from scipy import sparse

from foldin.engine.ranking.arrays.quantised import Quantised, cosines
from foldin.engine.ranking.arrays.sparse_rows import SparseRows
from foldin.engine.ranking.arrays.tables import DenseTable, SparseTable

TRAINED, N_ITEMS, WIDTH = 200, 204, 9


def random(rng, rows, columns, share=0.3):
    return (rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < share)).astype("f")


def every_row(table):
    rows = table.rows(np.arange(N_ITEMS))
    return rows.matrix(WIDTH).toarray() if isinstance(rows, SparseRows) else rows


@pytest.mark.parametrize("kind", [DenseTable, SparseTable])
def test_a_change_to_any_earlier_table_leaves_every_other_as_it_was(kind):
    rng, wrap = np.random.default_rng(0), np.asarray if kind is DenseTable else sparse.csr_array
    trained = random(rng, TRAINED, WIDTH)
    tables = [(kind.of(wrap(trained)), np.pad(trained, ((0, N_ITEMS - TRAINED), (0, 0))))]
    for _ in range(40):
        table, before = tables[max(len(tables) - rng.choice([1, 1, 1, 3]), 0)]
        positions, expected = rng.choice([0, 5, 9, 199, 200, 203], 2, replace=False), before.copy()
        expected[positions] = rows = random(rng, 2, WIDTH, 0.6)
        tables.append((table.with_rows(positions, wrap(rows)), expected))
    for table, expected in tables:
        assert np.array_equal(every_row(table), expected)


def test_quantised_vectors_keep_their_cosines():
    table = random(np.random.default_rng(0), 5000, 96, 1) * np.arange(5000)[:, None].astype("f")
    small = Quantised.of(table)
    assert small.cosines(table[7]) == pytest.approx(cosines(table, table[7]), abs=0.01)
    assert np.abs(small.rows(np.arange(3)) - table[:3]).max() < np.abs(table[:3]).max() / 250
