"""Finds a log's columns where their usual names do not settle it, and what stands in for a cell."""

import re
from collections.abc import Sequence
from functools import cache

import pyarrow.compute as pc

from foldin.engine.data.column_names import (
    EVENT_NAMES,
    FURTHER_NAMES,
    Names,
    Role,
    find_by_path,
    find_named,
    simplified,
)
from foldin.store.transfer.files.errors import listed, shown
from foldin.store.transfer.files.formats import steps
from foldin.store.transfer.files.formats.grid import Block, Texts, is_empty
from foldin.store.transfer.files.formats.steps import NULLS, Flags, LeavingOut, are_among
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.columns import Columns, Given, unclear
from foldin.store.transfer.files.options import EVENT_FIELDS

# Of several names that fit, one of these is taken.
_PREFERRED: Names = {
    "time": (".*t(?:ime)?stamp.*", ".*created.*"),
    "type": (".*type",),
}
# Inside a record, only these of the usual names are telling: a device has a `type` too.
_NESTED: Names = {
    **EVENT_NAMES,
    "type": EVENT_NAMES["type"][:1],
    "value": EVENT_NAMES["value"][1:2],
}
# Beside one of these, a column such as `event_name` says only what kind of record it is.
_ACTIONS = ".+actiontype|seaction"
# What stands in for a user, in turn.
_ANONYMOUS = "(?:userpseudo|anonymous|distinct|cookie|domainuser|visitor|client)id|usertoken"
_EMAIL, _SESSION = "(?:billing|contact|customer|buyer)?email(?:address)?", "sessionid"
_TIME_OF_DAY = r"(?i)\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)?"


def guessed(table: Table, given: Given, known: Names) -> Given:
    """With a name for each role that one can be found for, and that the usual search would miss."""
    found, names = dict(given), list(table.names or ())
    taken = {simplified(name) for name in given.values() if name}
    for role in ("item", "user", "type", "value", "time"):
        if role not in given or given[role]:
            continue
        free = ["" if simplified(name) in taken else name for name in names]
        usual = find_named(role, free, known)
        if role == "type" and (actions := _filled(table, table.named(_ACTIONS))):
            usual = actions[:1]
        is_of_lines = role == "value" and bool(table.grid.along)
        nested = _nested(table, role, free, found.get("item")) if is_of_lines or not usual else []
        chosen = _narrowed(table, role, nested or usual)
        if len(chosen) > 1 and nested and role in ("user", "item"):
            rivals = [names[at] for at in chosen]
            flag = f"--{role}-column, such as --{role}-column {shown(rivals[0])}"
            raise unclear(table, f"The {role} is ambiguous: {listed(rivals, 5)} fit", flag)
        if (len(chosen) == 1 or nested) and names.count(names[chosen[0]]) == 1:
            found[role] = names[chosen[0]]
            taken.add(simplified(names[chosen[0]]))
    return found


def _nested(table: Table, role: Role, names: Sequence[str], item: str | None) -> list[int]:
    if role not in ("user", "item"):
        # Only what is beside the item, or around it, is about the event.
        names = [
            name
            if (item or "").startswith(name[: name.rfind(".") + 1]) or _is_in_list(table, name)
            else ""
            for name in names
        ]
    if role == "item" and table.grid.along:
        names = [name if _is_in_list(table, name) else "" for name in names]
    return find_by_path(names, (*_NESTED[role], *FURTHER_NAMES[role]))


def _is_in_list(table: Table, name: str) -> bool:
    """Whether it is a field of the same entries as the path that the rows were made along."""
    return bool(table.grid.along) and name.rpartition(".")[0] == table.grid.along.rpartition(".")[0]


def _narrowed(table: Table, role: Role, rivals: list[int]) -> list[int]:
    if len(rivals) < 2:
        return rivals
    rivals = _filled(table, rivals) or rivals
    if role == "time":
        rivals = [at for at in rivals if not _holds_times_of_day(table, at)] or rivals
    for pattern in _PREFERRED.get(role, ()):
        rivals = [at for at in rivals if at in table.named(pattern)] or rivals
    # Fields of one name at several depths are one column: see `same_field`.
    return rivals[:1] if set(rivals[1:]) <= set(same_field(table, rivals[0])) else rivals


def _filled(table: Table, positions: Sequence[int]) -> list[int]:
    return [at for at in positions if set(table.sampled(at)).difference(NULLS)]


def same_field(table: Table, position: int) -> list[int]:
    """`properties.sku` and `properties.products.sku` are one field, of a view and of an order."""
    parent, _, leaf = table.label(position).rpartition(".")
    if not (entries := table.grid.along.rpartition(".")[0]):
        return []
    levels = entries, entries.rpartition(".")[0]
    others = (f"{level}.{leaf}".lstrip(".") for level in levels if level != parent)
    names = table.names or []
    return [names.index(it) for it in others if it in names and parent in levels]


def mended(table: Table, found: Columns, given: Given) -> Table:
    """With stand-ins for empty cells, whole times, and no rows that are about no item."""
    for role, position in found.items():
        others = same_field(table, position)
        nulls: Sequence[str] = NULLS
        if role == "user" and not given["user"]:
            others += [at for it in (_ANONYMOUS, _EMAIL, _SESSION) for at in table.named(it)]
            # A shop's guests all have the number 0, and their own addresses.
            if table.named("customerid") == [position] and table.named(_EMAIL):
                nulls = (*NULLS, "0")
        if role == "type" and not given["type"]:
            others += find_named("type", table.names or [], EVENT_NAMES)[:1]
        if others := [at for at in others if at not in found.values()]:
            table = table.with_step(steps.standing_in(position, others, nulls))
    if "time" in found:
        table = _with_time_of_day(table, found["time"])
    # In an export of ours, even `NULL` is an id.
    is_export = tuple(table.names or ())[: len(EVENT_FIELDS)] == EVENT_FIELDS
    if (table.grid.along or "type" in found) and not is_export:
        table = _without_itemless(table, found)
    return table


def _holds_times_of_day(table: Table, position: int) -> bool:
    cells = table.sampled(position)
    return bool(cells) and all(re.fullmatch(_TIME_OF_DAY, cell) for cell in cells)


def _with_time_of_day(table: Table, date: int) -> Table:
    stem = re.sub("date|day", "", simplified(table.label(date)))
    named = table.named(f"(?:{re.escape(stem)})?(?:time|hour|timeofday)(?:utc)?")
    times = [at for at in named if _holds_times_of_day(table, at)]
    if not times or any(":" in cell or cell.isdecimal() for cell in table.sampled(date)):
        return table

    def joined(block: Block) -> Texts:
        days = block.column(date)
        both = pc.utf8_trim_whitespace(
            pc.binary_join_element_wise(days, block.column(times[0]), " ")
        )
        return pc.if_else(is_empty(days), days, both)

    return table.with_step(steps.rewriting(date, joined))


def _without_itemless(table: Table, found: Columns) -> Table:
    """A page view or a sign-in is no bad row. Its type is one that never has an item."""

    @cache
    def types_with_items() -> list[str]:
        types = set[str]()
        for block in table.blocks():
            has_item = ~are_among(block.column(found["item"]), NULLS)
            types.update(block.column(found["type"]).filter(has_item).unique().to_pylist())
        return list(types)

    def are_dropped(block: Block) -> Flags:
        itemless = are_among(block.column(found["item"]), NULLS)
        if table.grid.along or not itemless.any():
            return itemless
        return itemless & ~are_among(block.column(found["type"]), types_with_items())

    why = f"for having no {shown(table.label(found['item']))}"
    return table.with_step(LeavingOut(are_dropped, why))
