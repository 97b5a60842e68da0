"""Content: items whose title, description, categories and attributes are like the user's."""

from foldin.engine.ranking.candidates.queries import ByContent, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats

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
    Feature(
        "content_for_new",
        scale=0.5,
        default=1.0,
        least=1.0,
        trained=False,
        untouched=True,
        proposes=20,
    ),
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if site.content.table.is_empty or not histories.rows.size:
        return {}
    evenly = histories.grades * histories.distinct / histories.n_distinct[histories.rows.users]
    weights: dict[str, Floats] = {"content_any": evenly}
    if histories.ordered:
        weights |= {name: histories.recent(keep) for name, keep in KEEPS.items()}
    if site.has_new_items:
        weights["content_for_new"] = evenly
    return {name: ByContent(own) for name, own in weights.items()}


WORDING = Wording(
    title="Descriptions",
    about="Shared words, categories and attributes",
    reason="Described much like your picks",
    reason_naming_item="Described much like {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING)
