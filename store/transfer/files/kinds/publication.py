"""Reads whether a file's item is for sale, from columns such as `Status` and `Published`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from foldin.engine.data.column_names import simplified
from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.formats.grid import STRUCTURED
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.columns import position
from foldin.store.transfer.files.options import NO_COLUMN
from foldin.store.transfer.files.values.faults import cause

# Columns in which "yes" shows an item; those in which it hides one; and those of words.
_SHOWING = "(?:is)?(?:published|active|visible|enabled)(?:ononlinestore|online)?"
_HIDING = "(?:is)?(?:hidden|archived|deleted|disabled|draft)"
_STATUS = "(?:product|post|publish|item)?status|(?:catalog(?:ue)?)?visibility(?:incatalog(?:ue)?)?"
# With a name that the user gave, "yes" shows the item if the name has one of these.
_SAYS_SHOWN = (
    "(?<!un)(?<!in)(?<!not)(?:publish|active|visible|enabled|available|listed|live|instock|show)"
)
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0", "-1"}
_SHOWN = {"active", "publish", "published", "visible", "enabled", "live", "catalog", "search"}
_HIDDEN = {
    *("draft", "archived", "unlisted", "unpublished", "private", "hidden"),
    *("inactive", "disabled", "deleted", "trash"),
}


class StatusColumn(NamedTuple):
    position: int
    # None for a column of words, in which a number is some other code.
    yes_hides: bool | None
    # Whether a cell that says neither makes a bad row.
    is_strict: bool = False


def status_columns(table: Table, given: str | None) -> list[StatusColumn]:
    if given == NO_COLUMN:
        return []
    if given:
        at = position(table, "--hidden-column", given)
        return [StatusColumn(at, not re.search(_SAYS_SHOWN, simplified(table.label(at))), True)]
    found = [StatusColumn(at, None) for at in table.named(_STATUS)]
    for pattern, yes_hides in (_SHOWING, False), (_HIDING, True):
        # `Published` may as well be a year.
        flags = (at for at in table.named(pattern) if _words(table, at) <= _YES | _NO)
        found += [StatusColumn(at, yes_hides) for at in flags]
    return found


def is_hidden(columns: Sequence[StatusColumn], cells: Sequence[str]) -> bool | None:
    """True if any column says so, and None if none says anything."""
    verdict = None
    for at, yes_hides, is_strict in columns:
        word = _word(cells[at]) if at < len(cells) else ""
        if word in _HIDDEN or word in _SHOWN:
            verdict = verdict or word in _HIDDEN
        elif yes_hides is not None and (word in _YES or word in _NO):
            verdict = verdict or (word in _YES) == yes_hides
        elif word and is_strict:
            problem = "must be true or false, or a status such as active or draft"
            raise InvalidValueError(cause("value of hidden", cells[at], problem))
    return verdict


def _words(table: Table, position: int) -> set[str]:
    return set(map(_word, table.sampled(position)))


def _word(cell: str) -> str:
    return cell.removeprefix(STRUCTURED).strip().lower()
