"""Long-term taste: what people with a history like this one pick. It is ALS, folded in."""

import numpy as np

from foldin.engine.ranking.candidates.queries import ByFactors, Query
from foldin.engine.ranking.scoring.signals import first_format
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site

FEATURES = (
    # The chance of a pick, as ALS estimates it.
    Feature("taste", scale=0.2, default=0.6, new=False, proposes=60),
    # The same for the items that training never saw, whose factors are estimates of another kind.
    Feature(
        "taste_for_new",
        scale=0.2,
        default=1.0,
        least=1.0,
        trained=False,
        untouched=True,
        proposes=20,
    ),
    # The cosine of the two vectors, which is as strong after one pick as after a hundred.
    Feature("taste_direction", scale=1.0, default=0.3, proposes=20),
    first_format.FEATURE,
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    found = first_format.queries(site, histories)
    if not histories.rows.size:
        return found
    vectors = histories.taste
    lengths = np.sqrt(np.vecdot(vectors, vectors))[:, None] + np.float32(1e-12)
    found |= {
        "taste": ByFactors(vectors),
        "taste_direction": ByFactors(vectors / lengths, cosine=True),
    }
    if site.has_new_items:
        found["taste_for_new"] = ByFactors(vectors)
    return found


WORDING = Wording(
    title="Taste",
    about="What people with a like history pick",
    reason="Popular with people like you",
    reason_naming_item="Popular with fans of {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING)
