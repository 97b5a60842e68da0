"""The queue of events that may be clicks, conversions or returns.

A writer of events only appends to it, in the events' own transaction. So no acknowledged event is
lost to the reports, and the counting is done outside the writers' lock.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from foldin.store.sql.database import Database
from foldin.store.sql.schema import pending_outcomes
from foldin.store.sql.statements import Statement, json_text

# A row of the queue has up to this many events, and a step takes rows until it has as many.
MOST_EVENTS = 2000
# Keeps the totals and their squares finite, whatever the prices are.
MOST_REVENUE = 1e15

# The row also takes the items' attributes, since a sale is worth the price at its own time.
_APPEND = "INSERT INTO pending_outcomes (events, attributes) VALUES (:events, ({}))"
_SQLITE_APPEND = _APPEND.format(
    "SELECT json_group_object(CAST(items.key AS TEXT), attributes || '') "
    "FROM json_each(:keys) AS given CROSS JOIN items ON items.key = given.value"
)
_POSTGRES_APPEND = _APPEND.format(
    "SELECT json_object_agg(key, attributes)::text FROM items "
    "WHERE key = ANY(translate(:keys, '[]', '{}')::int8[])"
)


class Outcome(NamedTuple):
    visitor: str
    item_key: int
    time: float
    list: str | None
    is_sale: bool
    is_return: bool
    value: float | None
    revenue: float | None


def appending(sqlite: bool, outcomes: Sequence[Outcome]) -> list[Statement]:
    statements: list[Statement] = []
    for start in range(0, len(outcomes), MOST_EVENTS):
        some = outcomes[start : start + MOST_EVENTS]
        unpriced = {it.item_key for it in some if it.is_sale and it.revenue is None}
        given = {"events": json_text(list(map(tuple, some))), "keys": json_text(list(unpriced))}
        statements.append((_SQLITE_APPEND if sqlite else _POSTGRES_APPEND, given))
    return statements


def has_pending(database: Database) -> bool:
    return bool(database.fetch("SELECT key FROM pending_outcomes LIMIT 1", {}))


def take_pending(connection: sa.Connection) -> tuple[list[Outcome], bool]:
    """The oldest, each sale with its revenue; and whether there may be more."""
    oldest = pending_outcomes.select().order_by(pending_outcomes.c.key).limit(MOST_EVENTS // 10)
    outcomes, keys, rows = list[Outcome](), [], connection.execute(oldest).all()
    for key, events, attributes in rows:
        by_item = orjson.loads(attributes or "{}")
        outcomes += [_priced(Outcome(*event), by_item) for event in orjson.loads(events)]
        keys.append(key)
        if len(outcomes) >= MOST_EVENTS:
            break
    if keys:
        connection.execute(pending_outcomes.delete().where(pending_outcomes.c.key.in_(keys)))
    return outcomes, len(outcomes) >= MOST_EVENTS or len(keys) == MOST_EVENTS // 10


def _priced(outcome: Outcome, attributes: dict[str, Any]) -> Outcome:
    if not outcome.is_sale or outcome.revenue is not None:
        return outcome
    price, amount = orjson.loads(attributes.get(str(outcome.item_key)) or "{}").get("price"), 0.0
    # Shops' exports often have their prices as text.
    if type(price) in (int, float, str):
        with suppress(ValueError):
            amount = float(price) * (1 if outcome.value is None else outcome.value)
    return outcome._replace(revenue=amount if abs(amount) <= MOST_REVENUE else 0.0)
