"""Decides which column is which. If that is unclear, the error names the flag to give."""

from collections.abc import Mapping, Sequence
from statistics import median

from foldin.engine.data.column_names import (
    EVENT_NAMES,
    NAMES,
    OWN_ITEM_NAMES,
    Names,
    Role,
    count_roles,
    find_named,
    simplified,
)
from foldin.store.transfer.files.errors import FileError, joined, listed, shown
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.options import NO_COLUMN, InteractionOptions, RatingOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.values.dates import looks_like_date
from foldin.store.transfer.files.values.times import EPOCH_FROM

Columns = dict[Role, int]
Given = Mapping[Role, str | None]

# A column of ids may have a few bad rows. One that is emptier is more likely part of a wide table.
_FILLED_SHARE = 0.85
_MOST_WIDTHS = 3  # rows of more lengths than this are lists, not a table with a few bad rows
# What to do about a file that really lacks a column.
_WITHOUT: dict[Role, str] = {
    "user": " If all rows are one person's, give --user NAME instead of naming the user's column.",
    "rating": f" To count each row as 1, give --rating-column {NO_COLUMN}.",
}
AS_EVENTS = " To keep each row as an event, load the file with `foldin import-events`."


def given_ids(options: InteractionOptions) -> Given:
    if options.user is None:
        return {"user": options.user_column, "item": options.item_column}
    if options.user_column or options.wide:
        raise FileError("--user is for a file with no column of users. Leave out --user.")
    return {"item": options.item_column}


def known_names(options: InteractionOptions, usual: Names) -> Names:
    return usual if options.user is None else {**usual, "item": OWN_ITEM_NAMES}


def given_columns(options: RatingOptions) -> Given:
    return {**given_ids(options), "rating": options.rating_column, "time": options.time_column}


def rating_columns(table: Table, options: RatingOptions) -> Columns:
    given = given_columns(options)
    columns = find(table, given, known_names(options, NAMES), ("user", "item", "rating"))
    if table.names is None:
        _check_order(table, columns, given)
    return columns


def position(table: Table, flag: str, name: str) -> int:
    """Where the column is that the user gave to `flag`."""
    names = table.names or []
    found = [at for at, own in enumerate(names) if own == name] or [
        at for at, own in enumerate(names) if simplified(own) == simplified(name) != ""
    ]
    if not found and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    if len(found) != 1:
        problem = f"There is {'more than one' if found else 'no'} column {shown(name)}"
        raise unclear(table, problem, flag)
    return found[0]


def describe(table: Table, columns: Columns, report: Report) -> None:
    report.format = table.grid.format + ("" if table.names else ", with no header")
    report.columns = {role: table.label(at) for role, at in columns.items()}
    unused = (at for at in range(table.width) if at not in columns.values())
    report.ignored_columns = [table.label(at) for at in unused]


def _declined(role: Role, given: Given) -> bool:
    return role not in ("user", "item") and (given[role] or "").lower() == NO_COLUMN


def find(table: Table, given: Given, known: Names, needed: Sequence[Role]) -> Columns:
    """Columns that the user named, then the others by their names or else their order.

    One error names every column that is ambiguous, or `needed` and not found.
    """
    roles = [role for role in given if not _declined(role, given)]
    named = {role: name for role in roles if (name := given[role])}
    columns = {role: position(table, f"--{role}-column", name) for role, name in named.items()}
    if len(set(columns.values())) < len(columns):
        flags = flags_for(list(columns))
        raise FileError(f"One column was given for two purposes. Check {flags}.")
    doubts: dict[Role, str] = {}
    for usual, role in enumerate(given):
        if role in columns or role not in roles:
            continue
        if table.names is None:
            found = [usual] if usual < table.width and usual not in columns.values() else []
        else:
            free = ["" if at in columns.values() else name for at, name in enumerate(table.names)]
            found = find_named(role, free, known)
        if len(found) > 1:
            rivals = " and ".join(shown(table.label(at)) for at in found[:5])
            doubts[role] = f"The {role} is ambiguous: {rivals} fit"
        elif found:
            columns[role] = found[0]
    lacking = [role for role in needed if role in roles and role not in columns | doubts]
    if lacking or doubts:
        problems = [f"No {joined([*lacking], 'or')} column was found"] * bool(lacking)
        advice = "".join(_WITHOUT.get(role, "") for role in lacking)
        logged = {role for role in EVENT_NAMES if find_named(role, table.names or [], EVENT_NAMES)}
        if "rating" in lacking and {"user", "item"} <= logged and logged & {"type", "value"}:
            advice += AS_EVENTS
        problem, flags = ". ".join([*problems, *doubts.values()]), flags_for([*lacking, *doubts])
        raise unclear(table, problem, flags, advice)
    return {role: columns[role] for role in given if role in columns}


def _check_order(table: Table, columns: Columns, given: Given) -> None:
    """With no header the order is user, item, rating, time, unless the cells contradict it."""
    flags = flags_for(list(given))
    check_ids(table, columns, given, flags)
    guessed = {role: table.sampled(at) for role, at in columns.items() if not given[role]}
    if table.width > len(given) and guessed.keys() - {"time"}:
        raise unclear(table, f"The file has {table.width} columns and no header", flags)
    for role, cells in guessed.items():
        if cells and not could_be(role, cells):
            problem = f"Column {columns[role] + 1} does not look like the {role}"
            raise unclear(table, problem, f"{flags} (which can be {NO_COLUMN})")


def check_ids(table: Table, columns: Columns, given: Given, flags: str) -> None:
    """With no header, refuse leading columns that cannot be the user's and the item's."""
    guessed = {role: table.sampled(at) for role, at in columns.items() if not given[role]}
    corner = table.sample[0][0]
    if "user" in guessed and (not corner or count_roles(corner.split("/")[:1])):
        raise unclear(table, "The first cell is not a user's id", flags)
    if "item" in guessed and len(guessed["item"]) < _FILLED_SHARE * len(table.sample) - 1:
        problem = f"Column {columns['item'] + 1} has too many empty cells to be the item"
        raise unclear(table, problem, flags)


def could_be(role: Role, cells: list[str]) -> bool:
    numbers = [float(cell) for cell in cells if cell.replace(".", "", 1).isdecimal()]
    dates = sum(map(looks_like_date, cells)) > len(cells) / 2
    epochs = len(numbers) > len(cells) / 2 and median(numbers) >= EPOCH_FROM
    if role == "time":
        return dates or epochs
    if role == "rating":
        return not (dates or epochs)
    return not dates and not (len(numbers) == len(cells) and any(n % 1 for n in numbers))


def flags_for(roles: Sequence[Role]) -> str:
    return joined([f"--{role}-column" for role in roles], "and")


def unclear(table: Table, problem: str, flags: str, advice: str = "") -> FileError:
    if table.names:
        labels = [table.label(at) for at in range(table.width)]
        found, how = f"The columns are {listed(labels)}", "name, or its number from 1"
    else:
        found, how = f"The first row is {listed(list(table.sample[0]))}", "number from 1"
        if not table.grid.ragged and len(set(map(len, table.sample))) > _MOST_WIDTHS:
            advice += " Rows that each list a user's items are a format that is not supported."
    return FileError(f"{problem}. {found}. Give {flags}. A column goes by its {how}.{advice}")
