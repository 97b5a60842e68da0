"""Keeps text from running as a formula when a CSV file is opened in a spreadsheet.

Such text gets one apostrophe in front. Text that already looks escaped gets one too, so that
reading restores it exactly.
"""

import re

import pyarrow.compute as pc

from foldin.store.transfer.files.formats.grid import Texts

_RISKY = "'*(?:[\t\r\n]| *[-=+@])"
_NEEDS_ESCAPE = re.compile(_RISKY)


def escape(text: str) -> str:
    return f"'{text}" if _NEEDS_ESCAPE.match(text) else text


def unescape(cells: Texts) -> Texts:
    """Also unwraps `="007"`, by which other programs keep a spreadsheet from dropping zeros."""
    cells = pc.replace_substring_regex(cells, '^="([^"]*)"$', r"\1")
    return pc.replace_substring_regex(cells, f"^'({_RISKY})", r"\1", max_replacements=1)
