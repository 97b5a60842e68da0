"""Like the cart: what to go by for items that have seldom shared an order, or never."""

from foldin.engine.ranking.candidates.queries import (
    ByContent,
    ByFactors,
    ByNeighbours,
    ByTwoSteps,
    Query,
)
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.site import Site

# Each is a mean over the cart.
FEATURES = (
    # On some sites an order holds a matching set, and on others never two of a kind.
    Feature("cart_content", scale=0.5, default=0.3, sign=0, untouched=True, proposes=30),
    Feature("cart_direction", scale=1.0, default=0.3, proposes=30),
    Feature("cart_near", scale=0.05, default=0.6, proposes=30),
    Feature("cart_two_steps", scale=0.02, default=0.1, proposes=20),
    Feature("cart_shared", scale=0.02, default=0.6, proposes=30),
)
TABLES = {"cart_near": "near", "cart_shared": "shared_histories"}


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    if not histories.in_cart.any():
        return {}
    shares, tables = histories.cart_shares, site.learned.tables
    directions = histories.factor_sums((shares / histories.factor_lengths)[None])[:, 0]
    found: dict[str, Query] = {"cart_direction": ByFactors(directions, cosine=True)}
    found |= {name: ByNeighbours(tables[it], shares) for name, it in TABLES.items() if it in tables}
    if "near" in tables:
        found["cart_two_steps"] = ByTwoSteps(tables["near"], shares)
    if not site.content.table.is_empty:
        found["cart_content"] = ByContent(shares)
    return found


WORDING = Wording(
    title="Like the cart",
    about="What shares words or fans with the cart's items",
    reason="Matches what you have chosen",
    reason_naming_item="Matches {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, needs_cart=True)
