"""Event types: what a view, a cart or a purchase says, of the item itself and of those near it.

The weights have either sign. So a site's "cart" can raise an item, and its "return" lower it.
"""

from collections.abc import Mapping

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


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    if not (kinds := site.learned.distinguished_types):
        return {}
    values, near = dict[str, Values](), {}
    steps, recent = histories.steps_ago * histories.ordered, histories.recent(NEAR_KEEP)
    for slot, kind in enumerate(kinds):
        if (own := histories.rows.types == kind).any():
            values[f"type_{slot}_again"] = summed(histories, own * LONG_KEEP**steps)
            near[f"type_{slot}_near"] = recent.where(own)
            if histories.ordered:
                values[f"type_{slot}_again_next"] = summed(histories, own * SHORT_KEEP**steps)
    if near and histories.ordered:
        values |= neighbour_scores(histories, near, site.learned.near)
    return values


SIGNAL = Signal(FEATURES, evidence)
