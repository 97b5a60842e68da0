"""What an export of orders has besides: lines under a first row, a status, and prices."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foldin.engine.data.column_names import simplified
from foldin.store.transfer.files.errors import shown
from foldin.store.transfer.files.formats import steps
from foldin.store.transfer.files.formats.grid import Block, matches
from foldin.store.transfer.files.formats.steps import NULLS, Flags, LeavingOut, are_among, words
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.columns import Columns
from foldin.store.transfer.files.kinds.event_guesses import same_field

# Words that the header of a list of orders has somewhere.
_OF_ORDERS = re.compile("order|invoice|purchase|transaction|lineitem|quantity|qty|sales?$|^sale")
_ORDER = "(?:order|invoice|transaction|increment)(?:id|no|nr|number|num|name)|order|invoice"
# The columns that differ from line to line.
_OF_A_LINE = "(?:line|item|product|variant).*|.*(?:sku|qty|quantity|price|revenue)"
QUANTITY = "quantity|qty|units|count"
_STATUS = "(?:display)?(?:financial|payment|order)?(?:status|state)"
_CANCELLED = "cancell?ed(?:at|on|date)"
_UNSOLD = (
    "^(?:wc-)?(?:refunded|void(?:ed)?|cancell?ed|failed|declined|expired|trash"
    "|(?:checkout-)?draft)$"
)
# The types of event that are about money.
PAID_TYPES = "(?i)purchas|order|transaction|conversion|buy|bought|sale|refund|return"
_LINE = "(?:line(?:item)?|item|product|ti|row)"
_UNIT_PRICE = f"(?:{_LINE}|unit)?price(?:each|perunit)?|itemcost"
_LINE_TOTAL = f"{_LINE}(?:total|amount|revenue)"
_LINE_DISCOUNT = f"{_LINE}discount"


def is_of_orders(table: Table) -> bool:
    return any(_OF_ORDERS.search(simplified(name)) for name in table.names or [])


def with_order_fields(table: Table, found: Columns) -> Table:
    """Some exports give an order's customer, date and status on its first line alone."""
    keys = table.named(_ORDER) or (table.named("name") if table.named("lineitem.+") else [])
    if not keys or table.grid.records or "type" in found:
        return table
    own = {*table.named(_OF_A_LINE), *(found[it] for it in found if it not in ("user", "time"))}
    inherited = [at for at in range(table.width) if at not in own]
    blank = [found[role] for role in ("user", "time")] if {"user", "time"} <= found.keys() else []
    return table.with_step(steps.continuing(keys[0], inherited, blank))


def without_unsold(table: Table, filtered: Sequence[int]) -> Table:
    """Refunded and cancelled orders are no purchases, unless `--where` has `filtered` by status."""
    statuses, dates = _named(table, _STATUS), _named(table, _CANCELLED)
    # A line's own status is of its shipping.
    statuses = [
        at for at in statuses if table.label(at).count(".") < max(table.grid.along.count("."), 1)
    ]
    if not (columns := statuses + dates) or set(columns) & set(filtered):
        return table

    def are_dropped(block: Block) -> Flags:
        flags = [matches(words(block.column(at)), _UNSOLD) for at in statuses]
        flags += [~are_among(block.column(at), NULLS) for at in dates]
        return np.asarray(np.logical_or.reduce(flags))

    name = table.label(columns[0])
    why = (
        f"for being of refunded, cancelled or failed orders. To choose by {shown(name)} yourself, "
        f"give a flag such as --where {shown(f'{name}!=voided')}"
    )
    return table.with_step(LeavingOut(are_dropped, why))


def _named(table: Table, pattern: str) -> list[int]:
    """By the last parts of their names, among the fields of the lines and their parents."""
    found = []
    for at, name in enumerate(table.names or ()):
        parent, dot, leaf = name.rpartition(".")
        if table.grid.along.startswith(parent + dot) and re.fullmatch(pattern, simplified(leaf)):
            found.append(at)
    return found


@dataclass(frozen=True)
class Prices:
    """The columns that tell a line's revenue: its total, or else its price less its discount."""

    total: int | None
    price: int | None
    discount: int | None

    @classmethod
    def of(cls, table: Table, found: Columns) -> "Prices":
        entries = table.grid.along.rpartition(".")[0]
        level = entries or table.label(found["item"]).rpartition(".")[0]

        def first(pattern: str) -> int | None:
            for at, name in enumerate(table.names or ()):
                parent, _, leaf = name.rpartition(".")
                is_free = parent == level and at not in found.values()
                if is_free and re.fullmatch(pattern, simplified(leaf)):
                    return at
            return None

        # In a list of lines these plain words are the line's. In a flat file they are the order's.
        return cls(
            total=first(_LINE_TOTAL + "|total|revenue" * bool(entries)),
            price=first(_UNIT_PRICE),
            discount=first(_LINE_DISCOUNT + "|totaldiscount" * bool(entries)),
        )

    @property
    def columns(self) -> dict[str, int]:
        named = {"total": self.total, "price": self.price, "discount": self.discount}
        found = {name: at for name, at in named.items() if at is not None}
        return found if found.keys() - {"discount"} else {}

    def mended(self, table: Table) -> Table:
        if self.price is None or not (others := same_field(table, self.price)):
            return table
        return table.with_step(steps.standing_in(self.price, others))
