"""Decides which column is which. If that is unclear, the error names the flag to give."""

from collections.abc import Mapping
from statistics import median

from foldin.engine.data.column_names import Role, count_roles, find_named, simplified
from foldin.store.transfer.files.dates import looks_like_date
from foldin.store.transfer.files.errors import FileError, listed, shown
from foldin.store.transfer.files.options import NO_COLUMN, ItemOptions, RatingOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.table import Table, is_number
from foldin.store.transfer.files.times import EPOCH_FROM

Columns = dict[Role, int]
Given = Mapping[Role, str | None]

# A column of ids may have a few bad rows. One that is emptier is more likely part of a wide table.
_FILLED_SHARE = 0.85
# A table is taken to be wide if clearly more than half of its cells are numbers.
_NUMERIC_SHARE = 0.6
_WIDE_HINT = " If it has a row for each user and a column for each item, give --wide."


def given_columns(options: RatingOptions | ItemOptions) -> Given:
    if isinstance(options, ItemOptions):
        titles, categories = options.title_column, options.categories_column
        return {"item": options.item_column, "title": titles, "categories": categories}
    return {
        "user": options.user_column,
        "item": options.item_column,
        "rating": options.rating_column,
        "time": options.time_column,
    }


def rating_columns(table: Table, given: Given) -> Columns:
    columns = _find(table, given)
    if table.names is None:
        _check_order(table, columns, given)
    for role in given:
        if role not in columns and role != "time" and not _declined(role, given):
            hint = f", or --rating-column {NO_COLUMN} to count each row as 1" * (role == "rating")
            raise _unclear(table, f"No {role} column was found", f"--{role}-column{hint}")
    return columns


def item_columns(table: Table, given: Given) -> Columns:
    names = table.names or []
    if not given["item"]:
        # Here a plain `id` is the item's, and a name is never the id.
        ids = [at for at in find_named("item", names) if not find_named("title", [names[at]])]
        plain = [at for at, name in enumerate(names) if simplified(name) == "id"]
        if plain and not any(simplified(names[at]) in ("item", "itemid") for at in ids):
            if any(simplified(names[at]) not in ("imdbid", "tmdbid") for at in ids):
                raise _unclear(table, "Several columns could be the item", "--item-column")
            given = {**given, "item": names[plain[0]]}
    columns = _find(table, given)
    if "item" not in columns:
        raise _unclear(table, "No item column was found", "--item-column")
    if len(columns) == 1:
        raise _unclear(table, "No title column was found", "--title-column or --categories-column")
    if not names and not given["title"] and all(map(is_number, table.sampled(1))):
        raise _unclear(table, "Column 2 holds numbers, not titles", "--title-column")
    return columns


def position(table: Table, role: Role, name: str) -> int:
    names = table.names or []
    found = [at for at, own in enumerate(names) if own == name] or [
        at for at, own in enumerate(names) if simplified(own) == simplified(name) != ""
    ]
    if not found and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    if len(found) != 1:
        problem = f"There is {'more than one' if found else 'no'} column {shown(name)}"
        raise _unclear(table, problem, f"--{role}-column")
    return found[0]


def describe(table: Table, columns: Columns, report: Report) -> None:
    report.format = table.grid.format + ("" if table.names else ", with no header")
    report.columns = {role: table.label(at) for role, at in columns.items()}
    unused = (at for at in range(table.width) if at not in columns.values())
    report.ignored_columns = [table.label(at) for at in unused]


def _declined(role: Role, given: Given) -> bool:
    return role not in ("user", "item") and (given[role] or "").lower() == NO_COLUMN


def _find(table: Table, given: Given) -> Columns:
    """Columns that the user named, then the others by their names or else their order."""
    roles = [role for role in given if not _declined(role, given)]
    columns = {role: position(table, role, name) for role in roles if (name := given[role])}
    if len(set(columns.values())) < len(columns):
        raise FileError("One column was given for two purposes. Check the --*-column options.")
    for usual, role in enumerate(given):
        if role in columns or role not in roles:
            continue
        if table.names is None:
            found = [usual] if usual < table.width and usual not in columns.values() else []
        else:
            free = ["" if at in columns.values() else name for at, name in enumerate(table.names)]
            found = find_named(role, free)
        if len(found) > 1:
            rivals = " and ".join(shown(table.label(at)) for at in found[:5])
            raise _unclear(table, f"The {role} is ambiguous: {rivals} fit", f"--{role}-column")
        if found:
            columns[role] = found[0]
    return {role: columns[role] for role in given if role in columns}


def _check_order(table: Table, columns: Columns, given: Given) -> None:
    """With no header the order is user, item, rating, time, unless the cells contradict it."""
    guessed = {role: table.sampled(at) for role, at in columns.items() if not given[role]}
    flags = "--user-column, --item-column, --rating-column and --time-column"
    corner = table.sample[0][0]
    if "user" in guessed and (not corner or count_roles(corner.split("/")[:1])):
        raise _unclear(table, "The first cell is not a user's id", flags)
    if "item" in guessed and len(guessed["item"]) < _FILLED_SHARE * len(table.sample) - 1:
        raise _unclear(table, "Column 2 has too many empty cells to be the item", flags)
    if table.width > len(given) and guessed.keys() - {"time"}:
        raise _unclear(table, f"The file has {table.width} columns and no header", flags)
    for role, cells in guessed.items():
        if cells and not _could_be(role, cells):
            problem = f"Column {columns[role] + 1} does not look like the {role}"
            raise _unclear(table, problem, f"{flags} (which can be {NO_COLUMN})")


def _could_be(role: Role, cells: list[str]) -> bool:
    numbers = [float(cell) for cell in cells if cell.replace(".", "", 1).isdecimal()]
    dates = sum(map(looks_like_date, cells)) > len(cells) / 2
    epochs = len(numbers) > len(cells) / 2 and median(numbers) >= EPOCH_FROM
    if role == "time":
        return dates or epochs
    if role == "rating":
        return not (dates or epochs)
    return not dates and not (len(numbers) == len(cells) and any(n % 1 for n in numbers))


def _unclear(table: Table, problem: str, flags: str) -> FileError:
    if table.names:
        labels = [table.label(at) for at in range(table.width)]
        found, how = f"The columns are {listed(labels)}", "name, or its number from 1"
    else:
        found, how = f"The first row is {listed(list(table.sample[0]))}", "number from 1"
    cells = [cell for row in table.sample[:20] for cell in row[1:] if cell not in ("", "NA")]
    wide = table.width > 2 and sum(map(is_number, cells)) > _NUMERIC_SHARE * len(cells)
    hint = _WIDE_HINT * (wide and count_roles(table.names or []) <= table.width / 2)
    return FileError(f"{problem}. {found}. Give {flags}. A column goes by its {how}.{hint}")
