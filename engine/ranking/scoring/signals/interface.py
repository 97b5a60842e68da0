"""What a signal is: its features' values, what it learns, and what it gives as a reason."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from foldin.engine.data.shards import Shards
from foldin.engine.ranking.candidates.queries import Query
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Ints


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
    # Whether more of it must never lower an item, whatever the other features are.
    promised: bool = False


class Wording(NamedTuple):
    """What people are told of a signal."""

    # For the site's owner: its name, and what it favours.
    title: str
    about: str
    # For a visitor: why an item is listed; and the same with `{}` for the visitor's item that the
    # reason comes from, if it can have one.
    reason: str
    reason_naming_item: str | None = None


class TrainingLog(NamedTuple):
    """What a signal may learn from."""

    # Of `LogShard`s.
    shards: Shards
    feedback: Feedback
    # (items,): how many users each has; and (MOST_TYPES + 1,): the rows of each type, ratings last.
    item_counts: Ints
    type_counts: Ints
    # Whether the times are usable.
    ordered: bool
    # The first and last time, whatever a few stray dates say.
    period: tuple[float, float]
    als_penalty: float


class Signal(NamedTuple):
    features: tuple[Feature, ...]
    # By feature. One that is left out is zero.
    queries: Callable[[Site, Histories], Mapping[str, Query]]
    wording: Wording
    # What it returns is stored with the model, and read back as `site.learned.tables`. So a table's
    # name is for good, and an older model may lack the table.
    learn: Callable[[TrainingLog], Tables] = lambda log: {}
    # Whether it says something of every item. If not, it is zero for an ordinary one.
    of_every_item: bool = False
    # Whether its reason may name the listed item itself.
    of_own_items: bool = False
    # Whether it speaks only to the question of what goes with a cart.
    needs_cart: bool = False
