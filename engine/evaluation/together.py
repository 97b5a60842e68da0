"""Scores `rank=together` on a replay's later orders: given one line, what are the others?"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.events import Interactions
from foldin.engine.data.ratings import Id
from foldin.engine.evaluation.baselines import FILLER, best_columns
from foldin.engine.evaluation.metrics import LIST_LENGTH, ranking_scores
from foldin.engine.evaluation.replay import Replay, RowsBy, checksum
from foldin.engine.library.histories import latest
from foldin.engine.ranking.lists.listing import ListQuery, top_items
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.state.orders import Lines
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import Ints

MOST_ORDERS = 2000


class Order(NamedTuple):
    # The log's row of its first line; the item in the cart, and the others.
    row: int
    cart: int
    others: list[int]


def together_scores(trained: TrainedModel, replay: Replay) -> dict[str, Any] | None:
    """Fit for JSON, or None if there is no later order of two or more items."""
    log, feedback = replay.log, trained.ranker.feedback
    by_user = np.flatnonzero(feedback.kinds.are_positive(log.rows))
    by_user = by_user[np.argsort(log.rows.users[by_user], kind="stable")]
    lines = Lines.of(log.rows.take(by_user), feedback.ordering)
    rows = by_user[lines.rows]
    if not (orders := _later_orders(replay, rows, lines.sizes)):
        return None

    def ndcg(lists: Iterator[list[int]]) -> float:
        hits: dict[Id, set[Id]] = {at: set(order.others) for at, order in enumerate(orders)}
        return ranking_scores(dict(enumerate(lists)), hits, len(log.item_ids)).ndcg_at_10

    early = rows < replay.trained
    places = lines.orders[early], log.rows.items[rows[early]]
    table = sparse.csr_array((np.ones(early.sum()), places), (len(lines.sizes), len(log.item_ids)))
    return {
        "orders": len(orders),
        "ndcg_at_10": ndcg(_lists(trained, replay, orders)),
        "rules": {
            "popular": {"ndcg_at_10": ndcg(_by_rule(table, orders, pairs=False))},
            "counted_pairs": {"ndcg_at_10": ndcg(_by_rule(table, orders, pairs=True))},
        },
    }


def _later_orders(replay: Replay, rows: Ints, sizes: Ints) -> list[Order]:
    """`rows` has all orders' lines end to end."""
    starts, orders = sizes.cumsum() - sizes, []
    later = np.flatnonzero(rows[starts] >= replay.trained).tolist()
    for order in sorted(later, key=checksum)[:MOST_ORDERS]:
        own = rows[starts[order] : starts[order] + sizes[order]]
        items = replay.log.rows.items[own].tolist()
        cart = items.pop(checksum(order, "cart") % len(items))
        orders.append(Order(row=int(own[0]), cart=cart, others=items))
    return orders


def _lists(trained: TrainedModel, replay: Replay, orders: list[Order]) -> Iterator[list[int]]:
    """For each order's customer, with their history up to it, from the model as it was trained."""
    log, ranker, site = replay.log, trained.ranker, trained.site
    positions = ranker.ids["item"].rows(log.item_ids.ids)
    items, by_user = log.item_ids.rows(ranker.ids["item"].ids), RowsBy(log.rows.users)
    for order in orders:
        history = log.rows.take(by_user.before(log.rows.users[order.row], order.row))
        # The order's own moment, as a row on no item, tells which rows are of the same visit.
        moment = Interactions.of_items(
            np.array([-1]), log.rows.types[order.row], log.rows.times[order.row]
        )
        history = Interactions.joined([history._replace(items=positions[history.items]), moment])
        person, cart = Person.of(site, history, None), positions[[order.cart]]
        query = ListQuery(LIST_LENGTH, rank="together", cart=cart[cart >= 0])
        listed = top_items(ranker, site, person._replace(history=latest(person.history)), query)
        yield items[listed.positions].tolist()


def _by_rule(table: sparse.csr_array, orders: list[Order], *, pairs: bool) -> Iterator[list[int]]:
    """By how many of the trained (orders, items) had an item: at all, or with the cart's."""
    sold, by_item = table.sum(axis=0), table.T.tocsr()
    for order in orders:
        scores = FILLER * sold
        if pairs:
            scores += (by_item[[order.cart]] @ table).toarray()[0]
        scores[order.cart] = -1
        yield best_columns(scores).tolist()
