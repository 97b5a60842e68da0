"""The questions that a ranker answers. Each gets a mixer, a gate and a row in the report."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.signals import CART_SIGNALS, NEXT_SIGNALS
from foldin.engine.training.ranker.cases import Cases, next_picks
from foldin.engine.training.ranker.holdout import HeldOut
from foldin.engine.training.ranker.orders import other_lines

# Draws up to so many cases from the held-out history, with a seed.
Draw = Callable[[HeldOut, int, int], Cases]
# Simple rules by name, each in several forms of which the best counts. A form's first feature is
# what it goes by, and it is tried only on a log that has that feature.
SimpleRules = Mapping[str, Sequence[Mixer]]


class Question(NamedTuple):
    # Lists ask for its mixer by this name, which stored models and reports also use.
    name: str
    # Questions with the same `draw` and `signals` share their examples.
    draw: Draw
    signals: tuple[str, ...]
    # Whether an item of the history may be listed.
    repeats: bool
    # A rule that is clearly better than the learned mixer is served in its place.
    rules: SimpleRules
    # Whether to keep one best-seller out of most of its lists, where that costs little.
    varied: bool = False


def _forms(*names: str) -> list[Mixer]:
    """The small weights break ties."""
    ties = {"trending_slowly": 1e-5, "popular": 1e-5}
    return [
        Mixer.of({name: 1} | {it: tie for it, tie in ties.items() if it != name}) for name in names
    ]


_FOR_NEW_ITEMS = {
    "popular": _forms("popular", "goal_popular"),
    "trending": _forms("trending_now", "trending_lately", "trending_slowly", "goal_trending"),
    "follows": _forms("follows_directly", "follows_short", "follows_long"),
}
_FOR_ANY_ITEMS = _FOR_NEW_ITEMS | {"own_history": _forms("own_history")}
_FOR_CARTS = {
    "popular": _FOR_NEW_ITEMS["popular"],
    "trending": _FOR_NEW_ITEMS["trending"],
    "counted_pairs": _forms("order_shares", "recent_order_shares", "order_cosines"),
}

# What next? Repeats would crowd discovery out of one mixer, so it is asked with them and without.
QUESTIONS = (
    Question("mix", next_picks, NEXT_SIGNALS, repeats=True, rules=_FOR_ANY_ITEMS),
    Question("exclude", next_picks, NEXT_SIGNALS, repeats=False, rules=_FOR_NEW_ITEMS),
    # What else goes in this order?
    Question("together", other_lines, CART_SIGNALS, repeats=True, rules=_FOR_CARTS, varied=True),
)
