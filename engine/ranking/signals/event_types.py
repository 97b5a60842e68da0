"""Event types: what a view, a cart or a purchase says, of the item itself and of those near it.

The weights have either sign. So a site's "cart" can raise an item, and its "return" lower it.
"""

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.follows import neighbour_scores
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.signals.repeats import LONG_KEEP, SHORT_KEEP, summed
from foldin.engine.ranking.site import Site

# The goal's types and then the most frequent ones. Rarer ones count as plain events.
MOST_DISTINGUISHED = 6
NEAR_KEEP = 0.9
FEATURES = tuple(
    Feature(f"type_{slot}_{name}", scale, default=0.0, sign=0)
    for slot in range(MOST_DISTINGUISHED)
    for name, scale in (("again", 2), ("again_next", 1), ("near", 0.05))
)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    values: dict[str, Values] = {}
    steps = histories.steps_ago * histories.ordered
    for slot, kind in enumerate(site.learned.distinguished_types):
        if (own := histories.rows.types == kind).any():
            values[f"type_{slot}_again"] = summed(histories, own * LONG_KEEP**steps)
            if histories.ordered:
                values[f"type_{slot}_again_next"] = summed(histories, own * SHORT_KEEP**steps)
                recent = histories.recent(NEAR_KEEP, own)
                values[f"type_{slot}_near"] = neighbour_scores(
                    recent, site.learned.near, site.n_items
                )
    return values


SIGNAL = Signal(FEATURES, evidence)
