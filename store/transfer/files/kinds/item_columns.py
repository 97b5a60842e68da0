"""Decides which column is which in a file of items."""

import re
from dataclasses import dataclass, field, replace

from foldin.engine.data.column_names import DESCRIPTION_NAMES, NAMES, Names, find_named, simplified
from foldin.store.records.values import MAX_ATTRIBUTES
from foldin.store.transfer.files.errors import listed, shown
from foldin.store.transfer.files.formats.table import Table, is_number
from foldin.store.transfer.files.kinds import columns
from foldin.store.transfer.files.kinds.attribute_columns import (
    FLAG,
    attribute_columns,
    fit_for_attributes,
)
from foldin.store.transfer.files.kinds.columns import Columns, Given, unclear
from foldin.store.transfer.files.kinds.publication import StatusColumn, status_columns
from foldin.store.transfer.files.kinds.variants import HANDLE, SKU
from foldin.store.transfer.files.options import (
    ALL_COLUMNS,
    DATE_FIELDS,
    ITEM_FIELDS,
    NO_COLUMN,
    ItemOptions,
)
from foldin.store.transfer.files.report import ItemsReport

# MovieLens 100K's u.item has no header, and ends in a column of 0 or 1 for each of these.
FLAGGED_GENRES = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime"),
    *("Documentary", "Drama", "Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance"),
    *("Sci-Fi", "Thriller", "War", "Western"),
)
FIRST_FLAG = 5

_RECBOLE_GENRES = "class:token_seq"
_OTHER_CATEGORIES = (
    "producttypes?|googleproductcategory|(?:main|primary|item)?category(?:l1|1|path)?"
)
# What a `Type` column holds where it is not about what the product is.
_PRODUCT_KINDS = {
    "simple",
    "variable",
    "variation",
    "grouped",
    "external",
    "configurable",
    "bundle",
}
_MOSTLY = 0.5
_TEXTS: Names = {"categories": NAMES["categories"], **DESCRIPTION_NAMES}
# The names by which a catalogue's header is told from its first row of data.
HEADER_NAMES: Names = {
    **NAMES,
    "item": (*NAMES["item"], HANDLE, SKU),
    "hidden": ("status|published",),
}


@dataclass
class ItemColumns:
    roles: Columns
    # The file has every column of an export, so each row is the whole item, to be kept as it is.
    exported: bool = False
    genre_flags: bool = False
    attributes: dict[str, int] = field(default_factory=dict)
    statuses: list[StatusColumn] = field(default_factory=list)


def given_names(options: ItemOptions) -> list[str | None]:
    """The columns that the user named, which help to find the header."""
    named = [
        options.description_column,
        options.hidden_column,
        *(options.attribute_columns or "").split(","),
    ]
    return [
        *_given(options).values(),
        *(name for name in named if name not in (ALL_COLUMNS, NO_COLUMN)),
    ]


def item_columns(table: Table, options: ItemOptions, report: ItemsReport) -> ItemColumns:
    names = table.names or []
    found = ItemColumns(_main_columns(table, options), exported=set(ITEM_FIELDS) <= set(names))
    found.genre_flags = not options.categories_column and _has_genre_flags(table)
    _add_description(table, options.description_column, found.roles)
    if found.exported:
        found.roles["hidden"] = names.index("hidden")
        if options.attribute_columns != NO_COLUMN:
            found.roles["attributes"] = names.index("attributes")
    else:
        found.statuses = status_columns(table, options.hidden_column)
    for name in DATE_FIELDS:
        if dated := table.named(simplified(name)):
            found.roles[name] = dated[0]
    if not (options.categories_column or found.exported or found.genre_flags):
        _choose_categories(table, found.roles, report)
    found.attributes = attribute_columns(table, options, _free(table, found), report)
    if len(found.roles) == 1 and not (found.attributes or found.statuses):
        flags = f"--title-column, --categories-column, --description-column or {FLAG}"
        raise unclear(table, "No title column was found", flags)
    _describe(table, found, options, report)
    return found


def item_position(table: Table, options: ItemOptions) -> int:
    return _main_columns(table, options)["item"]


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
        elif not ids and (further := _further_id(table)) is not None:
            given = {**given, "item": names[further]}
    if options.description_column not in (None, NO_COLUMN):
        given = {**given, "description": options.description_column}
    if not given["categories"] and _RECBOLE_GENRES in names:
        given = {**given, "categories": _RECBOLE_GENRES}
    others = options.categories_column, options.description_column, options.attribute_columns
    described = any(others) or any(find_named(role, names, _TEXTS) for role in _TEXTS)
    described = described or bool(options.hidden_column or table.named(_OTHER_CATEGORIES))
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


def _further_id(table: Table) -> int | None:
    """For a file with no usual name of an id. Orders name a variant by its SKU, if any."""
    variants = [
        at for at in table.named(SKU) if 2 * len(table.sampled(at)) >= _count_products(table)
    ]
    # A feed of articles may know them by their addresses alone.
    links = table.named("link") if table.grid.records else []
    return next(
        iter([*variants, *table.named(HANDLE), *table.named("objectid|guid"), *links]), None
    )


def _count_products(table: Table) -> int:
    handles = table.named(HANDLE)
    return len(set(table.sampled(handles[0]))) if handles else len(table.sample)


def _choose_categories(table: Table, roles: Columns, report: ItemsReport) -> None:
    """A column with one of the less usual names, if the usual one is missing or mostly empty."""
    usual = roles.get("categories")
    if usual is not None and table.share_filled(usual) >= _MOSTLY:
        return
    patterns = (
        [_OTHER_CATEGORIES] if usual is None else [_OTHER_CATEGORIES, "type", *NAMES["categories"]]
    )
    rivals = [at for pattern in patterns for at in table.named(pattern) if at not in roles.values()]
    rivals = [at for at in rivals if not set(table.sampled(at)) <= _PRODUCT_KINDS]
    best = max(
        rivals,
        key=lambda at: (round(table.share_filled(at), 1), at in table.named("producttype")),
        default=None,
    )
    if best is None or (
        usual is not None and table.share_filled(best) <= table.share_filled(usual)
    ):
        return
    roles["categories"] = best
    if usual is not None:
        report.warn(
            f"The categories are from {shown(table.label(best))}, "
            f"since {shown(table.label(usual))} "
            "is mostly empty. Give --categories-column to choose another."
        )


def _add_description(table: Table, given: str | None, roles: Columns) -> None:
    """Of several that fit, the first: a description is too minor to refuse a file for."""
    free = ["" if at in roles.values() else name for at, name in enumerate(table.names or [])]
    if not given and (named := find_named("description", free, DESCRIPTION_NAMES)):
        roles["description"] = named[0]


def _free(table: Table, found: ItemColumns) -> list[int]:
    width = FIRST_FLAG if found.genre_flags else table.width
    return [at for at in range(width) if at not in found.roles.values()]


def _describe(table: Table, found: ItemColumns, options: ItemOptions, report: ItemsReport) -> None:
    columns.describe(table, found.roles, report)
    if found.genre_flags:
        report.columns["categories"] = f"columns {FIRST_FLAG + 1} to {table.width}"
        del report.ignored_columns[-len(FLAGGED_GENRES) :]
    if statuses := [table.label(it.position) for it in found.statuses]:
        report.columns["hidden"] = " and ".join(statuses)
    kept = {*statuses, *(table.label(at) for at in found.attributes.values())}
    report.ignored_columns = [name for name in report.ignored_columns if name not in kept]
    free = [at for at in _free(table, found) if table.label(at) not in statuses]
    if (
        table.names
        and not options.attribute_columns
        and (unused := fit_for_attributes(table, free))
    ):
        labels = [table.label(at) for at in unused]
        fit = len(set(labels)) == len(labels) <= MAX_ATTRIBUTES
        report.warn(
            f"To keep {listed(labels, 5)} for filters and ranking, give {FLAG} "
            + ("all, or a list of names." if fit else "with a list of names.")
        )


def _has_genre_flags(table: Table) -> bool:
    flags = {cell for row in table.sample for cell in row[FIRST_FLAG : table.width]}
    fits = not table.names and table.width == FIRST_FLAG + len(FLAGGED_GENRES)
    return fits and flags <= {"0", "1"}
