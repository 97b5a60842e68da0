"""Content: items whose title, description, categories and attributes are like the user's."""

from collections.abc import Mapping

from foldin.engine.ranking.histories import Histories, Weights
from foldin.engine.ranking.signals.interface import Feature, Signal, Values
from foldin.engine.ranking.site import Site

# Each step back in a history keeps this share of the weight.
KEEPS = {"content_last": 0.0, "content_short": 0.5, "content_long": 0.9}
# Each is a mean of tf-idf cosines.
FEATURES = (
    # It may be negative, where people do not want a second of what they have just had.
    Feature("content_last", scale=0.5, default=0.0, sign=0),
    Feature("content_short", scale=0.5, default=0.3, proposes=30, similarity=1.0),
    Feature("content_long", scale=0.5, default=0.3),
    Feature("content_any", scale=0.5, default=0.4, proposes=20),
    # For an item that training never saw, content is most of what there is to go by.
    Feature("content_for_new", scale=0.5, default=1.0, least=1.0, untouched=True, proposes=20),
    Feature("recent_content_for_new", scale=0.5, default=0.1, untouched=True),
)


def evidence(site: Site, histories: Histories) -> Mapping[str, Values]:
    if site.content.is_empty or not histories.rows.size:
        return {}
    rows, grades = histories.distinct
    parts = {
        "content_any": Weights(rows, grades / histories.n_distinct[histories.rows.users[rows]])
    }
    if histories.ordered:
        parts |= {name: histories.recent(keep) for name, keep in KEEPS.items()}
    profiles = site.content.sums(histories.matrix(*parts.values()))
    scores = histories.named(parts, site.content.scores(profiles, site.n_items))
    if (new := site.trained_counts == 0).any():
        scores["content_for_new"] = scores["content_any"] * new
        if histories.ordered:
            scores["recent_content_for_new"] = scores["content_short"] * new
    return scores


SIGNAL = Signal(FEATURES, evidence)
