"""What a signal is: some features, and a function that gives their values."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats


class Feature(NamedTuple):
    # Stored models refer to it, so it must keep its meaning.
    name: str
    # The size of a strong value. The mixer's response is linear below an eighth of it, and
    # logarithmic above it.
    scale: float
    # The mixer's weight where a site has too little history to learn one.
    default: float
    # Which way the weight may point. A bound keeps lists sensible where features overlap.
    sign: Literal[1, 0, -1] = 1
    # The least size of the weight, in the direction of its sign.
    least: float = 0.0
    # Whether it speaks of an item that nobody has touched. The other features are zero there.
    untouched: bool = False
    # How many of its best items become candidates.
    proposes: int = 0
    # Its weight in /similar/items, where the history is the one item.
    similarity: float = 0.0


# A (histories, items) array; or, for a feature that proposes nothing, perhaps a function that
# gives the (pairs,) values of the candidates alone.
Values = Floats | Callable[[Pairs], Floats]


class Signal(NamedTuple):
    features: tuple[Feature, ...]
    # The features' values by name. One that is left out is zero.
    evidence: Callable[[Site, Histories], Mapping[str, Values]]
