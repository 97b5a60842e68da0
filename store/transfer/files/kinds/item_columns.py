"""Decides which column is which in a file of items."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from foldin.engine.data.column_names import DESCRIPTION_NAMES, NAMES, Names, find_named, simplified
from foldin.store.records.values import MAX_ATTRIBUTE_LENGTH, MAX_ATTRIBUTES
from foldin.store.transfer.files.errors import listed, shown
from foldin.store.transfer.files.formats.grid import STRUCTURED
from foldin.store.transfer.files.formats.table import Table, is_number
from foldin.store.transfer.files.kinds import columns
from foldin.store.transfer.files.kinds.columns import Columns, Given, unclear
from foldin.store.transfer.files.options import ITEM_FIELDS, NO_COLUMN, ItemOptions
from foldin.store.transfer.files.report import ItemsReport

# MovieLens 100K's u.item has no header, and ends in a column of 0 or 1 for each of these.
FLAGGED_GENRES = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime"),
    *("Documentary", "Drama", "Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance"),
    *("Sci-Fi", "Thriller", "War", "Western"),
)
FIRST_FLAG = 5

_FLAG = "--attribute-columns"
_RECBOLE_GENRES = "class:token_seq"
_TEXTS: Names = {"categories": NAMES["categories"], **DESCRIPTION_NAMES}


@dataclass
class ItemColumns:
    roles: Columns
    # The file has every column of an export, so each row is the whole item, to be kept as it is.
    exported: bool = False
    genre_flags: bool = False
    attributes: dict[str, int] = field(default_factory=dict)


def given_names(options: ItemOptions) -> list[str | None]:
    """The columns that the user named, which help to find the header."""
    named = [options.description_column, *(options.attribute_columns or "").split(",")]
    return [*_given(options).values(), *(name for name in named if name not in ("all", NO_COLUMN))]


def item_columns(table: Table, options: ItemOptions, report: ItemsReport) -> ItemColumns:
    names = table.names or []
    found = ItemColumns(_main_columns(table, options), exported=set(ITEM_FIELDS) <= set(names))
    found.genre_flags = not options.categories_column and _has_genre_flags(table)
    _add_description(table, options.description_column, found.roles)
    if found.exported:
        found.roles["hidden"] = names.index("hidden")
        if options.attribute_columns != NO_COLUMN:
            found.roles["attributes"] = names.index("attributes")
    found.attributes = _attribute_columns(table, options.attribute_columns, found)
    if len(found.roles) == 1 and not found.attributes:
        flags = f"--title-column, --categories-column, --description-column or {_FLAG}"
        raise unclear(table, "No title column was found", flags)
    _describe(table, found, options, report)
    return found


def with_open_end(table: Table, options: ItemOptions) -> Table:
    """Lets a title or description in the last column hold the separator with no quotes.

    Not if an earlier column has several words, since the separator could then be in that one.
    """
    shortest = min(map(len, table.sample), default=0)
    if not (table.names or table.grid.ragged) and options.title_column == str(shortest):
        table = replace(table, width=shortest) if shortest > 2 else table
    roles = _main_columns(table, options)
    _add_description(table, options.description_column, roles)
    last = table.width - 1
    worded = any(
        re.search(r"[^\W\d]\.? +[^\W\d]", cell) for at in range(last) for cell in table.sampled(at)
    )
    return replace(
        table, joins=last in (roles.get("title"), roles.get("description")) and not worded
    )


def _given(options: ItemOptions) -> Given:
    titles, categories = options.title_column, options.categories_column
    return {"item": options.item_column, "title": titles, "categories": categories}


def _main_columns(table: Table, options: ItemOptions) -> Columns:
    given, names = _given(options), table.names or []
    if not given["item"]:
        # Here a plain `id` is the item's, and a name is never the id.
        ids = [at for at in find_named("item", names) if not find_named("title", [names[at]])]
        plain = [at for at, name in enumerate(names) if simplified(name) == "id"]
        if plain and not any(simplified(names[at]) in ("item", "itemid") for at in ids):
            if any(simplified(names[at]) not in ("imdbid", "tmdbid") for at in ids):
                raise unclear(table, "Several columns could be the item", "--item-column")
            given = {**given, "item": names[plain[0]]}
    if options.description_column not in (None, NO_COLUMN):
        given = {**given, "description": options.description_column}
    if not given["categories"] and _RECBOLE_GENRES in names:
        given = {**given, "categories": _RECBOLE_GENRES}
    others = options.categories_column, options.description_column, options.attribute_columns
    described = any(others) or any(find_named(role, names, _TEXTS) for role in _TEXTS)
    found = columns.find(table, given, NAMES, ("item",) if described else ("item", "title"))
    if names:
        return found
    worded = sum(not is_number(cell) and cell != "NULL" for cell in table.sampled(1))
    if len(found) > 1 and not given["title"] and not worded:
        raise unclear(table, "Column 2 holds numbers, not titles", "--title-column")
    # With no header, column 3 holds categories only if it has words, not years or prices.
    words = table.width == 3 and any(re.search(r"[^\W\d]", cell) for cell in table.sampled(2))
    if not given["categories"] and not words:
        found.pop("categories", None)
    return found


def _add_description(table: Table, given: str | None, roles: Columns) -> None:
    """Of several that fit, the first: a description is too minor to refuse a file for."""
    free = ["" if at in roles.values() else name for at, name in enumerate(table.names or [])]
    if not given and (named := find_named("description", free, DESCRIPTION_NAMES)):
        roles["description"] = named[0]


def _attribute_columns(table: Table, given: str | None, found: ItemColumns) -> dict[str, int]:
    if not given or given == NO_COLUMN:
        return {}
    if given == "all":
        positions = _unused(table, found)
    else:
        wanted = filter(None, map(str.strip, given.split(",")))
        positions = list(dict.fromkeys(columns.position(table, _FLAG, name) for name in wanted))
    # The JSON reader calls the price in `{"attributes": {"price": 5}}` `attributes.price`.
    names = [table.label(at).removeprefix("attributes.") for at in positions]
    if len(names) > MAX_ATTRIBUTES:
        problem = f"An item may have {MAX_ATTRIBUTES} attributes, not {len(names):,}"
        raise unclear(table, problem, f"{_FLAG} with those to keep")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise unclear(table, f"There is more than one column {shown(twice[0])}", _FLAG)
    return dict(zip(names, positions, strict=True))


def _unused(table: Table, found: ItemColumns) -> list[int]:
    """Not counting a data frame's index, which has no name, or what no attribute can hold."""
    used = {*found.roles.values(), *found.attributes.values()}
    return [
        at
        for at in range(FIRST_FLAG if found.genre_flags else table.width)
        if at not in used
        and not (table.names and re.fullmatch(r"|Unnamed: \d+|__index_level_0__", table.names[at]))
        and not any(map(_is_unfit, table.sampled(at)))
    ]


def _is_unfit(cell: str) -> bool:
    nested = re.match(rf"{STRUCTURED}\[?\{{", cell) and '"name"' not in cell
    return bool(nested) or (len(cell) > MAX_ATTRIBUTE_LENGTH and not re.search(r"[\[|]", cell))


def _describe(table: Table, found: ItemColumns, options: ItemOptions, report: ItemsReport) -> None:
    columns.describe(table, found.roles, report)
    if found.genre_flags:
        report.columns["categories"] = f"columns {FIRST_FLAG + 1} to {table.width}"
        del report.ignored_columns[-len(FLAGGED_GENRES) :]
    kept = {table.label(at) for at in found.attributes.values()}
    report.ignored_columns = [name for name in report.ignored_columns if name not in kept]
    if table.names and not options.attribute_columns and (unused := _unused(table, found)):
        labels = [table.label(at) for at in unused]
        fit = len(set(labels)) == len(labels) <= MAX_ATTRIBUTES
        report.warn(
            f"To keep {listed(labels, 5)} for filters and ranking, give {_FLAG} "
            + ("all, or a list of names." if fit else "with a list of names.")
        )


def _has_genre_flags(table: Table) -> bool:
    flags = {cell for row in table.sample for cell in row[FIRST_FLAG : table.width]}
    fits = not table.names and table.width == FIRST_FLAG + len(FLAGGED_GENRES)
    return fits and flags <= {"0", "1"}
