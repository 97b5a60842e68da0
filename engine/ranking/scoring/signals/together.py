"""Together: the items that have shared an order with those in the cart."""

from dataclasses import replace

from foldin.engine.data.events import LogShard
from foldin.engine.ranking.candidates.queries import ByNeighbours, Query
from foldin.engine.ranking.scoring.signals.interface import Feature, Signal, TrainingLog, Wording
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.orders import Lines
from foldin.engine.ranking.state.representations import Tables
from foldin.engine.ranking.state.site import Site

# Each is the mean over the cart of the table with its name: see `OrderPairs`.
FEATURES = (
    Feature("order_shares", scale=0.3, default=0.8, proposes=60),
    Feature("recent_order_shares", scale=0.3, default=0.8, proposes=60),
    Feature("order_cosines", scale=0.3, default=0.8, proposes=40),
)


def queries(site: Site, histories: Histories) -> dict[str, Query]:
    tables = site.learned.tables
    if not histories.in_cart.any():
        return {}
    names = (it.name for it in FEATURES if it.name in tables)
    return {name: ByNeighbours(tables[name], histories.cart_shares) for name in names}


def learn(log: TrainingLog) -> Tables:
    if not log.feedback.ordering:
        return {}
    from foldin.engine.models.item_pairs.orders import fit_order_pairs  # loads the compiler

    orders = log.shards.transform(_as_orders, log.feedback.ordering)
    return fit_order_pairs(orders, log.period)._asdict()


def _as_orders(shard: LogShard, types: tuple[int, ...]) -> LogShard:
    lines = Lines.of(shard.rows, types)
    rows = shard.rows.take(lines.rows)._replace(users=lines.orders)
    return replace(shard, starts=lines.rows.searchsorted(shard.starts), rows=rows)


WORDING = Wording(
    title="In one order",
    about="What has shared an order, or else a visit, with the cart's items",
    reason="Often goes with what you have chosen",
    reason_naming_item="Often goes with {}",
)
SIGNAL = Signal(FEATURES, queries, WORDING, learn, needs_cart=True)
