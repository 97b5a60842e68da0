"""What follows what: the items that came soon after, or close to, the user's in other histories."""

from foldin.engine.ranking.candidates.queries import ByNeighbours, ByTwoSteps, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.picks import first_picks
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site

# Each step back in a history keeps this share of the weight.
FOLLOWS_KEEPS = {"follows_last": 0.0, "follows_short": 0.5, "follows_long": 0.85}
NEAR_KEEPS = {"near_last": 0.0, "near_short": 0.3}
TWO_STEPS_KEEP = 0.85
# Of a longer history, "near_any" and "near_disliked" read only so many rows.
MOST_ROWS = 50
FEATURES = (
    Feature("follows_directly", scale=0.03, default=0.1),
    Feature("follows_last", scale=0.03, default=0.1, similarity=0.5),
    Feature("follows_short", scale=0.03, default=0.2, proposes=40),
    Feature("follows_long", scale=0.03, default=0.3, proposes=60),
    # It may be negative, where items that came before the last one are not wanted after it.
    Feature("near_last", scale=0.05, default=0.0, sign=0),
    Feature("near_short", scale=0.05, default=0.2, proposes=30, similarity=1.0),
    Feature("near_any", scale=0.05, default=0.4, proposes=30),
    # A rare item has met few others, so the neighbours of its neighbours count too.
    Feature("near_two_steps", scale=0.01, default=0.1, proposes=40),
    Feature("near_disliked", scale=0.05, default=-0.2, sign=-1),
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    tables = site.learned.tables
    if not histories.rows.size or "near" not in tables:
        return {}
    near, evenly = tables["near"], histories.evenly(MOST_ROWS)
    found: dict[str, Query] = {"near_any": ByNeighbours(near, evenly * histories.grades)}
    if (disliked := histories.grades <= 0).any():
        found["near_disliked"] = ByNeighbours(near, evenly * disliked)
    if histories.ordered:
        found["follows_directly"] = ByNeighbours(tables["successors"], histories.recent(0))
        found["near_two_steps"] = ByTwoSteps(near, histories.recent(TWO_STEPS_KEEP).clip(0))
        for table, keeps in ((near, NEAR_KEEPS), (tables["follows"], FOLLOWS_KEEPS)):
            found |= {name: ByNeighbours(table, histories.recent(k)) for name, k in keeps.items()}
    return found


def learn(log: TrainingLog) -> Tables:
    """`follows`, `successors` and `near`: see `Cooccurrence`."""
    from foldin.engine.models.item_pairs.cooccurrence import fit_cooccurrence  # loads the compiler

    firsts = log.shards.transform(first_picks, log.feedback)
    return fit_cooccurrence(firsts, log.item_counts, log.ordered)._asdict()


WORDING = Wording(
    title="What follows what",
    about="What is often picked with or after the user's items",
    reason="Often chosen along with your picks",
    reason_naming_item="Often chosen with or after {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn)
