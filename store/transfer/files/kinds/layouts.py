"""Takes the users, items, numbers and times from a table, whether it is long or wide."""

import re
from collections.abc import Callable

import pyarrow as pa

from foldin.engine.data.column_names import Role, find_named
from foldin.store.errors import InvalidValueError
from foldin.store.records.values import check_id
from foldin.store.transfer.files.errors import NOT_UNDONE, FileError, shown
from foldin.store.transfer.files.formats.grid import Block, Cells
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.columns import Columns, describe
from foldin.store.transfer.files.kinds.wide import WideLayout, wide_advice
from foldin.store.transfer.files.options import InteractionOptions
from foldin.store.transfer.files.report import InteractionsReport
from foldin.store.transfer.files.values.numbers import blanked, without_nulls

# Ids that show what they are: an email address or Amazon's reviewer; an ASIN, ISBN or film.
_OF_USERS = re.compile(r".+@.+\..+|A[0-9A-Z]{11,27}|(?i:u|user|cust|customer|member)[-_ ]?\d+")
_OF_ITEMS = re.compile(
    r"B0[0-9A-Z]{8}|0\d{8}[\dX]|97[89]\d{10}|tt\d{7,}|.+ \(\d{4}\)"
    r"|(?i:i|item|product|prod|sku|movie|book)[-_ ]?\d+"
)
# Far more items than users are rare: the small MovieLens set, at 16 to a user, is near the most.
_MOST_ITEMS_PER_USER, _FEWEST_ITEMS = 100, 1000


class LongLayout:
    """A row for each rating or event. `default` stands in for a missing column of numbers."""

    def __init__(self, found: Columns, options: InteractionOptions, default: str) -> None:
        self.columns, self._default, self._options = found, default, options

    def cells(self, block: Block) -> Cells:
        found, rows = (
            {role: block.column(at) for role, at in self.columns.items()},
            len(block.lines),
        )
        values = found.get("rating", found.get("value"))
        if values is None:
            values = pa.repeat(self._default, rows)
        else:
            values = blanked(values, self._options.missing)
        if "value" in found:
            values = without_nulls(values)
        users = found["user"] if "user" in found else pa.repeat(self._options.user, rows)
        return Cells(
            lines=block.lines,
            users=users,
            items=found["item"],
            values=values,
            times=found.get("time"),
            types=found.get("type"),
            lists=found.get("list"),
            block=block,
        )


def choose_layout(
    table: Table,
    options: InteractionOptions,
    report: InteractionsReport,
    role: Role,
    find: Callable[[], Columns],
    default: str,
) -> LongLayout | WideLayout:
    """`role` is that of the numbers, and `find` gives the columns of a long table."""
    if options.wide:
        return WideLayout(table, options, report, role)
    try:
        found = find()
    except FileError as error:
        raise FileError(f"{error}{wide_advice(table) * (options.user is None)}") from None
    describe(table, found, report)
    if "rating" in found and not table.names and list(table.sample[0][:3]) == ["0", "1", "2"]:
        report.warn("The first row, 0, 1, 2, was read as a rating, not a header.")
    if options.user is not None:
        try:
            check_id(options.user)
        except InvalidValueError as error:
            raise FileError(f"--user {error}.") from None
        for at in find_named("user", table.names or []):
            if len(set(table.sampled(at))) > 1:
                name = shown(table.label(at))
                report.warn(f"The column {name} has several users. Leave out --user to keep them.")
    return LongLayout(found, options, default)


def order_warnings(table: Table, options: InteractionOptions, users: int, items: int) -> list[str]:
    """With no header, the ids' looks or their numbers may say that the item comes first."""
    if table.names or options.user or options.user_column or options.item_column:
        return []

    def looks(pattern: re.Pattern[str], position: int) -> bool:
        cells = table.sampled(position)
        return sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells) / 2

    votes = looks(_OF_ITEMS, 0) + looks(_OF_USERS, 1) - looks(_OF_USERS, 0) - looks(_OF_ITEMS, 1)
    if votes > 0 or (not votes and items >= max(_MOST_ITEMS_PER_USER * users, _FEWEST_ITEMS)):
        return [
            f"With no header, column 1 was read as users ({users:,}) and column 2 as items "
            f"({items:,}). If the items come first, give --item-column 1 and --user-column 2. "
            + NOT_UNDONE
        ]
    return []
