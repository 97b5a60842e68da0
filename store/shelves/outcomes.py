"""Counts clicks and conversions. The result does not depend on the order in which things arrive."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from foldin.store.shelves.days import DAY_SECONDS, day_of
from foldin.store.shelves.ledger import Ledger
from foldin.store.shelves.pending import Outcome
from foldin.store.shelves.showings import LIST_ID, item_keys
from foldin.store.sql.schema import clicks, sales, showings

# A sale is a shelf's if it follows a click on its item within this time.
CONVERSION_SECONDS = 7 * DAY_SECONDS

# A visitor and an item's key.
Pair = tuple[str, int]


class Sale(NamedTuple):
    """A row of `sales`. A refund has no conversion, and the time of the sale that it undoes."""

    visitor: str
    item_key: int
    time: float
    conversions: int
    revenue: float
    quantity: float


def count_outcomes(ledger: Ledger, outcomes: Sequence[Outcome], new_lists: Collection[str]) -> None:
    """`new_lists` are the ids of the showings that this transaction stored."""
    lists = _store_clicks(ledger.connection, outcomes)
    clicked = _confirm_clicks(ledger, lists.union(new_lists))
    sold = [
        Sale(it.visitor, it.item_key, it.time, 1, it.revenue or 0.0, abs(it.value or 1))
        for it in outcomes
        if it.is_sale
    ]
    changed = clicked | _store_sales(ledger, sold)
    refunds = _refunds(ledger.connection, [it for it in outcomes if it.is_return])
    credit_sales(ledger, changed | _store_sales(ledger, refunds))


def credit_sales(ledger: Ledger, pairs: Collection[Pair]) -> None:
    """Gives each of these pairs' sales to the shelf of the latest click before it."""
    if not (sold := _rows_of(ledger.connection, sales, pairs)):
        return
    confirmed = defaultdict[Pair, list[tuple[float, str]]](list)
    for click in sorted(_rows_of(ledger.connection, clicks, pairs), key=lambda it: it.time):
        if click.shelf:
            confirmed[click.visitor, click.item_key].append((click.time, click.shelf))
    changed = []
    for sale in sold:
        own = confirmed[sale.visitor, sale.item_key]
        if not (earlier := bisect_right(own, sale.time, key=lambda click: click[0])):
            continue
        time, shelf = own[earlier - 1]
        if sale.time - time <= CONVERSION_SECONDS and shelf != sale.shelf:
            for name, step in (sale.shelf, -1), (shelf, +1):
                if name:
                    amounts = {
                        "conversions": step * sale.conversions,
                        "revenue": step * sale.revenue,
                    }
                    ledger.days.add(name, day_of(sale.time), **amounts)
            changed.append({"sale": sale.key, "shelf": shelf})
    if changed:
        update = sales.update().where(sales.c.key == sa.bindparam("sale"))
        ledger.connection.execute(update, changed)


def _store_clicks(connection: sa.Connection, outcomes: Sequence[Outcome]) -> set[str]:
    """Those that are new, as yet unconfirmed. Returns their lists."""
    # Of a click that was sent twice, the first stays.
    times = {
        (it.list, it.item_key, it.visitor): it.time
        for it in reversed(outcomes)
        if it.list and LIST_ID.fullmatch(it.list)
    }
    if times:
        named = clicks.c.list.in_({key[0] for key in times})
        for known in connection.execute(sa.select(*clicks.primary_key).where(named)):
            times.pop((known.list, known.item_key, known.visitor), None)
    if times:
        columns = "list", "item_key", "visitor", "time"
        rows = [dict(zip(columns, (*key, time), strict=True)) for key, time in times.items()]
        connection.execute(clicks.insert(), rows)
    return {key[0] for key in times}


def _confirm_clicks(ledger: Ledger, lists: Collection[str]) -> set[Pair]:
    """Counts the unconfirmed clicks on these lists whose showings are stored and had the item."""
    if not lists:
        return set()
    shown = showings.c.shelf, showings.c["items"], showings.c.experiment
    query = (
        sa.select(*clicks.c["list", "item_key", "visitor", "time"], *shown)
        .add_columns(
            showings.c.visitor.label("shown_to"), showings.c.record.is_not(None).label("teaches")
        )
        .join_from(clicks, showings, showings.c.id == clicks.c.list)
        .where(clicks.c.list.in_(lists), clicks.c.shelf.is_(None))
    )
    found = [it for it in ledger.connection.execute(query) if it.item_key in item_keys(it.items)]
    ledger.participants.load(it.shown_to for it in found if it.experiment and it.shown_to)
    for click in found:
        ledger.days.add(click.shelf, day_of(click.time), clicks=1)
        if click.teaches:
            ledger.responses.add_click(click.item_key)
        if click.experiment and click.shown_to:
            ledger.participants.add_click(click.shown_to, click.experiment)
    if found:
        same = (column == sa.bindparam(f"own_{column.name}") for column in clicks.primary_key)
        rows = [
            {
                "own_list": it.list,
                "own_item_key": it.item_key,
                "own_visitor": it.visitor,
                "shelf": it.shelf,
            }
            for it in found
        ]
        ledger.connection.execute(clicks.update().where(*same), rows)
    return {(click.visitor, click.item_key) for click in found}


def _store_sales(ledger: Ledger, sold: Sequence[Sale]) -> set[Pair]:
    if not sold:
        return set()
    ledger.participants.load(sale.visitor for sale in sold)
    for sale in sold:
        ledger.participants.add_sale(sale.visitor, sale.time, sale.conversions, sale.revenue)
    ledger.connection.execute(sales.insert(), [sale._asdict() for sale in sold])
    return {(sale.visitor, sale.item_key) for sale in sold}


def _refunds(connection: sa.Connection, returns: Sequence[Outcome]) -> list[Sale]:
    """Each return's money comes out of its latest earlier sales, whenever those were.

    That is its `revenue`, or its quantity at the price that was paid, or else one whole sale.
    """
    # By pair and time: the revenue and the quantity that have not been returned.
    left = defaultdict[Pair, dict[float, tuple[float, float]]](dict)
    for sale in _rows_of(connection, sales, {(it.visitor, it.item_key) for it in returns}):
        own = left[sale.visitor, sale.item_key]
        revenue, quantity = own.get(sale.time, (0, 0))
        own[sale.time] = revenue + sale.revenue, quantity + sale.quantity
    refunds = []
    for event in returns:
        own, by_money = left[event.visitor, event.item_key], event.revenue is not None
        given = event.revenue if by_money else event.value
        owed = None if given is None else abs(given)
        for time in sorted(own, reverse=True):
            revenue, quantity = own[time]
            if time > event.time or revenue <= 0 or quantity <= 0:
                continue
            whole = revenue if by_money else quantity
            share = 1.0 if owed is None else min(owed / whole, 1)
            taken = -share * revenue, -share * quantity
            refunds.append(Sale(event.visitor, event.item_key, time, 0, *taken))
            own[time] = revenue + taken[0], quantity + taken[1]
            if owed is None or (owed := owed - whole) <= 0:
                break
    return refunds


def _rows_of(connection: sa.Connection, table: sa.Table, pairs: Collection[Pair]) -> list[Any]:
    if not pairs:
        return []
    visitors, keys = (set(column) for column in zip(*pairs, strict=True))
    # Adding 0 keeps SQLite from seeking every combination of the two lists.
    item = table.c.item_key if len(visitors) * len(keys) < 10_000 else table.c.item_key + 0
    found = connection.execute(table.select().where(table.c.visitor.in_(visitors), item.in_(keys)))
    return [row for row in found if (row.visitor, row.item_key) in pairs]
