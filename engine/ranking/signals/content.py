"""Content: items whose title, description, categories and attributes are like the user's."""

import numpy as np

from foldin.engine.ranking.histories import Histories
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

# Each step back in a history keeps this share of the weight.
KEEPS = {"content_short": 0.5, "content_long": 0.9}
# Each is a mean of tf-idf cosines.
FEATURES = (
    Feature("content_short", scale=0.5, default=0.5, proposes=30, similarity=1.0),
    Feature("content_long", scale=0.5, default=0.5),
    Feature("content_any", scale=0.5, default=0.5, proposes=20),
    # For an item that training never saw, content is most of what there is to go by.
    Feature("content_for_new", scale=0.5, default=1.0, proposes=20),
)


def evidence(site: Site, histories: Histories) -> dict[str, Values]:
    if site.content.is_empty or not histories.rows.size:
        return {}
    everything = histories.distinct.copy()
    lengths = np.diff(everything.indptr)
    everything.data /= np.repeat(lengths, lengths)
    weights = {"content_any": everything}
    if histories.ordered:
        weights |= {name: histories.recent(keep) for name, keep in KEEPS.items()}
    scores = {
        name: site.content.scores(site.content.sums(own), site.n_items)
        for name, own in weights.items()
    }
    if (new := site.trained_counts == 0).any():
        scores["content_for_new"] = scores["content_any"] * new
    return dict(scores)


SIGNAL = Signal(FEATURES, evidence)
