"""Decides which columns of a file of items become attributes."""

import re
from collections import Counter

from foldin.store.errors import InvalidValueError
from foldin.store.records.values import MAX_ATTRIBUTE_LENGTH, MAX_ATTRIBUTES, check_id
from foldin.store.transfer.files.errors import listed, shown
from foldin.store.transfer.files.formats.grid import STRUCTURED
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds import columns
from foldin.store.transfer.files.kinds.columns import unclear
from foldin.store.transfer.files.options import ALL_COLUMNS, NO_COLUMN, FeedOptions, ItemOptions
from foldin.store.transfer.files.report import ItemsReport

FLAG = "--attribute-columns"


def attribute_columns(
    table: Table, options: ItemOptions, free: list[int], report: ItemsReport
) -> dict[str, int]:
    if not (given := options.attribute_columns) or given == NO_COLUMN:
        return {}
    if given == ALL_COLUMNS:
        positions = _fewer(
            table, fit_for_attributes(table, free), isinstance(options, FeedOptions), report
        )
    else:
        wanted = filter(None, map(str.strip, given.split(",")))
        positions = list(dict.fromkeys(columns.position(table, FLAG, name) for name in wanted))
    # The JSON reader calls the price in `{"attributes": {"price": 5}}` `attributes.price`.
    names = [table.label(at).removeprefix("attributes.") for at in positions]
    if len(names) > MAX_ATTRIBUTES:
        problem = f"An item may have {MAX_ATTRIBUTES} attributes, not {len(names):,}"
        raise unclear(table, problem, f"{FLAG} with those to keep")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise unclear(table, f"There is more than one column {shown(twice[0])}", FLAG)
    for name in names:
        try:
            check_id(name)
        except InvalidValueError as error:
            raise unclear(table, f"The attribute's name {shown(name)} {error}", FLAG) from None
    return dict(zip(names, positions, strict=True))


def _fewer(table: Table, positions: list[int], may_cut: bool, report: ItemsReport) -> list[int]:
    """Where they are too many, the empty and the deeply nested ones give way."""
    if len(positions) <= MAX_ATTRIBUTES:
        return positions
    depths = {at: table.label(at).count(".") for at in positions}
    needed = [at for at in positions if table.sampled(at) and depths[at] < 2]
    if len(needed) > MAX_ATTRIBUTES and not may_cut:
        return positions
    by_worth = sorted(
        positions, key=lambda at: (at not in needed, not table.sampled(at), depths[at])
    )
    dropped = [table.label(at) for at in by_worth[MAX_ATTRIBUTES:]]
    report.warn(
        f"An item may have {MAX_ATTRIBUTES} attributes, so {listed(dropped, 5)} are left out."
    )
    return sorted(by_worth[:MAX_ATTRIBUTES])


def fit_for_attributes(table: Table, free: list[int]) -> list[int]:
    """Not a data frame's index, which has no name, or what no attribute can hold."""
    return [
        at
        for at in free
        if not (table.names and re.fullmatch(r"|Unnamed: \d+|__index_level_0__", table.names[at]))
        and not any(map(_is_unfit, table.sampled(at)))
    ]


def _is_unfit(cell: str) -> bool:
    nested = re.match(rf"{STRUCTURED}\[?\{{", cell) and '"name"' not in cell
    return bool(nested) or (len(cell) > MAX_ATTRIBUTE_LENGTH and not re.search(r"[\[|]", cell))
