"""Dislikes: items whose ALS factors point the way of those that the user rated poorly."""

from foldin.engine.ranking.candidates.queries import ByFactors, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site

# The cosines with the disliked items, summed, per item of the history. People do pick more of what
# they disliked, so history alone could teach a weight of zero. Users expect a dislike to count.
FEATURES = (Feature("like_disliked", scale=1.0, default=-1.0, sign=-1, least=1.0),)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if not (disliked := histories.grades <= 0).any():
        return {}
    weights = disliked / (histories.factor_lengths * histories.n_distinct[histories.rows.users])
    vectors = histories.factor_sums(weights[None])[:, 0]
    return {"like_disliked": ByFactors(vectors, cosine=True, positive=True)}


WORDING = Wording(
    title="Dislikes",
    about="Avoiding what is like the user's poor ratings",
    reason="Unlike what you rated poorly",
    reason_naming_item="Unlike {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING)
