"""Decides which column is which in a file of events, and their type where it has no such column."""

import re

from foldin.engine.data.column_names import EVENT_NAMES, Role, simplified
from foldin.engine.ranking.state.feedback import USUAL_SALE
from foldin.store.errors import InvalidValueError
from foldin.store.records.values import check_event_type
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.table import Table, is_number
from foldin.store.transfer.files.kinds import columns, orders
from foldin.store.transfer.files.kinds.columns import Columns, Given
from foldin.store.transfer.files.kinds.event_guesses import guessed, mended
from foldin.store.transfer.files.kinds.selection import conditions, filtered
from foldin.store.transfer.files.options import NO_COLUMN, EventOptions

_IDS: tuple[Role, ...] = ("user", "item")
# These are read only under their own names.
_FURTHER: tuple[Role, ...] = ("list", "revenue")


def given_columns(options: EventOptions) -> Given:
    if options.value_column and options.rating_column:
        raise FileError("Give only one of --value-column and --rating-column.")
    if options.type is not None and options.type_column not in (None, NO_COLUMN):
        raise FileError("Give only one of --type and --type-column.")
    return {
        **columns.given_ids(options),
        "type": options.type_column if options.type is None else NO_COLUMN,
        "value": options.value_column or options.rating_column,
        "time": options.time_column,
    }


def event_columns(table: Table, options: EventOptions) -> Columns:
    given, known = given_columns(options), columns.known_names(options, EVENT_NAMES)
    if table.names is None:
        return _by_content(table, given)
    found = columns.find(table, guessed(table, given, known), known, _IDS)
    free = {simplified(name): at for at, name in enumerate(table.names) if at not in found.values()}
    if table.grid.along:
        # Beside a list of lines, it is the whole order's.
        free.pop("revenue", None)
    return found | {role: free[role] for role in _FURTHER if role in free}


def event_rows(table: Table, found: Columns, options: EventOptions) -> Table:
    """The table with a whole row for each event that is to be stored, and no other."""
    if not table.names:
        return filtered(table, options.where)
    if is_of_orders := orders.is_of_orders(table):
        table = orders.with_order_fields(table, found)
    table = filtered(table, options.where)
    if is_of_orders and "type" not in found and options.type in (None, USUAL_SALE):
        chosen = [columns.position(table, "--where", it.column) for it in conditions(options.where)]
        table = orders.without_unsold(table, chosen)
    return mended(table, found, given_columns(options))


def has_ratings(table: Table, found: Columns, options: EventOptions) -> bool:
    name = simplified(table.label(found["value"])) if "value" in found else ""
    given = options.rating_column not in (None, NO_COLUMN)
    return given or bool(re.search("rating|score|star|overall", name))


def only_type(table: Table, found: Columns, options: EventOptions, warnings: list[str]) -> str:
    """The type of every row, in a file with no column for it."""
    if options.type is not None:
        try:
            return check_event_type(options.type)
        except InvalidValueError as error:
            raise FileError(f"--type {error}.") from None
    name, advice = "event", ""
    if has_ratings(table, found, options):
        name, advice = "rating", " To predict ratings, load the file as ratings instead."
    elif not options.wide and orders.is_of_orders(table):
        name = USUAL_SALE
    warnings.append(
        f"No type column was read, so every event has the type {shown(name)}. Give --type to "
        f"name another.{advice}"
    )
    return name


def _by_content(table: Table, given: Given) -> Columns:
    """With no header the user and item come first. Each other column is told by its cells."""
    leading = {role: name for role, name in given.items() if name or role in _IDS}
    found = columns.find(table, leading, EVENT_NAMES, _IDS)
    flags = columns.flags_for(list(given))
    columns.check_ids(table, found, given, flags)
    for role in found:
        if not given[role] and not columns.could_be(role, table.sampled(found[role])):
            problem = f"Column {found[role] + 1} does not look like the {role}"
            raise columns.unclear(table, problem, flags)
    for at in range(table.width):
        if at in found.values() or not (cells := table.sampled(at)):
            continue
        role = _role_of(cells)
        if given[role]:
            continue
        if role in found:
            problem = f"Columns {found[role] + 1} and {at + 1} could both be the {role}"
            raise columns.unclear(table, problem, f"{flags} (which can be {NO_COLUMN})")
        found[role] = at
    return {role: found[role] for role in given if role in found}


def _role_of(cells: list[str]) -> Role:
    if columns.could_be("time", cells):
        return "time"
    return "value" if sum(map(is_number, cells)) > len(cells) / 2 else "type"
