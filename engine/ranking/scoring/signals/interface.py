"""What a signal is: some features, and a function that describes their values."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from foldin.engine.ranking.candidates.queries import Query
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site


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
    # Whether it speaks of the items that training saw, of the others, and of those of the others
    # that nobody has touched since. Elsewhere it is zero.
    trained: bool = True
    new: bool = True
    untouched: bool = False
    # How many of its best items become candidates.
    proposes: int = 0
    # Its weight in /similar/items, where the history is the one item.
    similarity: float = 0.0


class Signal(NamedTuple):
    features: tuple[Feature, ...]
    # By feature. One that is left out is zero.
    queries: Callable[[Site, Histories], Mapping[str, Query]]
