"""Keeps ids from running as formulas when a CSV file is opened in a spreadsheet.

Such an id gets one apostrophe in front. An id that already looks escaped gets one too, which
is what makes reading the exact inverse of writing.
"""

import re

import pyarrow.compute as pc

from foldin.store.transfer.files.grid import Texts

_RISKY = "'*(?:[\t\r\n]| *[-=+@])"
_NEEDS_ESCAPE = re.compile(_RISKY)


def escape(text: str) -> str:
    return f"'{text}" if _NEEDS_ESCAPE.match(text) else text


def unescape(cells: Texts) -> Texts:
    return pc.replace_substring_regex(cells, f"^'({_RISKY})", r"\1", max_replacements=1)
