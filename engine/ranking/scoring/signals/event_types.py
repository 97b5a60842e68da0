"""Event types: what a view, a cart or a purchase says of the item.

The weights have either sign. So a site's "cart" can raise an item, and its "return" lower it.
"""

import numpy as np

from foldin.engine.data.events import RATING
from foldin.engine.ranking.candidates.queries import ByOwnRows, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.scoring.signals.repeats import LONG_KEEP, MOST_STEPS, SHORT_KEEP
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site

# The goal's types and then the most frequent ones. Rarer ones count as plain events.
MOST_DISTINGUISHED = 6
FEATURES = tuple(
    Feature(f"type_{slot}_{name}", scale, default=0.0, sign=0)
    for slot in range(MOST_DISTINGUISHED)
    for name, scale in (("again", 2), ("again_next", 1))
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if not len(kinds := site.learned.tables.get("distinguished_types", ())):
        return {}
    found, steps = dict[str, Query](), histories.steps_ago * histories.ordered
    long, short = LONG_KEEP**steps, SHORT_KEEP ** np.minimum(steps, MOST_STEPS)
    for slot, kind in enumerate(kinds):
        if (own := histories.rows.types == kind).any():
            found[f"type_{slot}_again"] = ByOwnRows(own * long)
            if histories.ordered:
                found[f"type_{slot}_again_next"] = ByOwnRows(own * short)
    return found


def learn(log: TrainingLog) -> Tables:
    """`distinguished_types`: the event types that get features of their own."""
    kinds: list[int] = []
    if np.count_nonzero(log.type_counts) > 1:
        frequent = np.argsort(-log.type_counts[:RATING], kind="stable").tolist()
        kinds = [it for it in dict.fromkeys([*log.feedback.goal, *frequent]) if log.type_counts[it]]
    return {"distinguished_types": np.array(kinds[:MOST_DISTINGUISHED], np.int64)}


WORDING = Wording(
    title="Kinds of event",
    about="What tends to come after a view, a cart or a purchase",
    reason="Because of what you did last",
    reason_naming_item="A likely next step after {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn, of_own_items=True)
