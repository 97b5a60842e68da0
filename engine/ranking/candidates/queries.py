"""The ways in which a signal may describe a feature. Those of one kind are scored together."""

from collections.abc import Callable
from typing import NamedTuple

from scipy import sparse

from foldin.engine.ranking.state.histories import Pairs
from foldin.engine.types import Floats, Ints


class ByFactors(NamedTuple):
    """A vector's dot product with the item's ALS factors."""

    # (histories, rank)
    vectors: Floats
    # Whether it is divided by the padded length of the factors; and whether it stops at zero.
    cosine: bool = False
    positive: bool = False


class ByNeighbours(NamedTuple):
    """The weighted sum of the history's rows in an (items, items) table."""

    table: sparse.csr_array
    # (rows,), here and below: one for each row of the histories.
    weights: Floats


class ByTwoSteps(NamedTuple):
    """As `ByNeighbours`, and then the mean of the rows of the best items that this found."""

    table: sparse.csr_array
    weights: Floats


class ByContent(NamedTuple):
    """The weighted sum of the item's tf-idf cosines with the history's items."""

    weights: Floats


class ByOwnRows(NamedTuple):
    """The sum of the weights of the history's rows on the item itself."""

    weights: Floats


class ByTrend(NamedTuple):
    """One of `trends.COUNTS`."""

    count_index: int


class ByValues(NamedTuple):
    """Given outright for some items, and zero for the rest."""

    # (items,) ascending positions, and (histories, items).
    items: Ints
    values: Floats


# A function gives the (pairs,) values of the candidates, and proposes none.
Query = (
    ByFactors
    | ByNeighbours
    | ByTwoSteps
    | ByContent
    | ByOwnRows
    | ByTrend
    | ByValues
    | Callable[[Pairs], Floats]
)
