"""The sum over picks that the E-step needs."""

from foldin.engine.data.shards import Rows
from foldin.engine.numerics.inverse import add_scaled, dot
from foldin.engine.numerics.simd import aligned_zeros, kernel
from foldin.engine.numerics.threads import spread
from foldin.engine.types import Floats


def ratio_sums(rows: Rows, own: Floats, others: Floats) -> Floats:
    """For each row r, the sum over its columns c of others[c] / (own[r] · others[c]).

    `own` (rows, width) and `others` (columns, width) are padded, and so is the result.
    """
    sums = aligned_zeros(*own.shape)
    spread(lambda start, stop: _ratio_sums(rows, own, others, sums, start, stop), rows)
    return sums


@kernel
def _ratio_sums(
    rows: Rows, own: Floats, others: Floats, sums: Floats, start: int, stop: int
) -> None:
    width = own.shape[1]
    for row in range(start, stop):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            at = rows.columns[entry] * width
            weight = 1 / dot(own, row * width, others, at, width)
            add_scaled(sums, row * width, weight, others, at, width)
