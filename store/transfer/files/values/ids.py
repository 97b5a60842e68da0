"""Checks columns of ids and of event types, and numbers them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from uuid import UUID

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from foldin.store.errors import InvalidValueError
from foldin.store.records.values import MAX_ID_LENGTH, MAX_TYPE_LENGTH, check_event_type, check_id
from foldin.store.transfer.files.errors import listed, shown
from foldin.store.transfer.files.formats.grid import STRUCTURED, Texts, mask, matches
from foldin.store.transfer.files.values.faults import Causes, refuse

_ROUNDED = r"^-?\d(?:[.,]\d+)?[eE]\+\d\d$"
_MAYBE_ROUNDED = re.compile(rf"{_ROUNDED}|\d[.,]\d+[eE]\d\d$")
# A spreadsheet keeps digits as text by putting this before them.
MARKED_AS_TEXT = r"'\d[^']*"
_ROUNDING = "looks like a long number that a spreadsheet rounded"
_SHOWN_DIGITS = 12  # from this length on, a spreadsheet shows and saves 9.78E+12
# What programs write where they have no id. NA is left out: it is also a name and a country.
_NO_ID = {
    *("-1", "-", "?", "\\n", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "undefined"),
    *("unknown", "guest", "anonymous", "(not set)", "[deleted]", "total", str(UUID(int=0))),
}


def bad_ids(subject: str, texts: Texts, floats: bool) -> Causes:
    """With `floats`, an id such as 1.23e+18 is a number that has lost digits."""
    lengths = pc.binary_length(texts).to_numpy()
    suspects = (lengths == 0) | (lengths > MAX_ID_LENGTH)
    if floats or b"\0" in texts.buffers()[-1].to_pybytes():
        suspects |= matches(texts, rf"\x00|{_ROUNDED}" if floats else r"\x00")
    return refuse(subject, texts, suspects, lambda at: _check(texts[at].as_py()))


def bad_types(texts: Texts) -> Causes:
    lengths = pc.binary_length(texts).to_numpy()
    suspects = (lengths == 0) | (lengths > MAX_TYPE_LENGTH)
    if b"\0" in texts.buffers()[-1].to_pybytes():
        suspects |= matches(texts, r"\x00")
    return refuse("type", texts, suspects, lambda at: _check_type(texts[at].as_py()))


def _check_type(text: str) -> None:
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text or a number")
    check_event_type(text)


def _check(text: str) -> None:
    if text.startswith(STRUCTURED):
        raise InvalidValueError("must be text or a number")
    if re.match(_ROUNDED, text):
        raise InvalidValueError("was stored as a number and lost digits; store ids as text")
    check_id(text)


class Numbering:
    """Gives ids the numbers 0, 1, 2, ... in the order in which they first appear."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def number(self, texts: Texts) -> NDArray[np.int32]:
        encoded, known = texts.dictionary_encode(), self._numbers
        numbers = [known.setdefault(text, len(known)) for text in encoded.dictionary.to_pylist()]
        return np.asarray(np.array(numbers, np.int32)[encoded.indices.to_numpy()])

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __contains__(self, text: object) -> bool:
        return text in self._numbers

    def ids(self) -> list[str]:
        return list(self._numbers)


def id_warnings(subject: str, ids: Collection[str], rows: Callable[[], Iterable[int]]) -> list[str]:
    """Ids are kept as written, even if they seem damaged. `rows` counts the rows of each."""
    found, long, padded = {}, [], dict[str, str]()
    for text in ids:
        if text.isdecimal():
            long += [text] * (len(text) >= _SHOWN_DIGITS)
        elif text.lower() in _NO_ID:
            found[_merging(subject)] = text
        elif _MAYBE_ROUNDED.match(text):
            found[_ROUNDING] = text
        elif text.endswith(".0") and text[:-2].isdecimal():
            found["keeps its '.0', so a request must have it too"] = text
        elif text.startswith('="'):
            found["is a spreadsheet's formula, so a request must have it too"] = text
        elif re.fullmatch(MARKED_AS_TEXT, text):
            found["keeps a spreadsheet's leading apostrophe, so a request must have it too"] = text
        elif text != (bare := text.strip()) and (
            bare in ids or padded.setdefault(bare, text) != text
        ):
            found["differs from another id only by spaces"] = text
        elif text.startswith("\ufeff"):
            found["starts with a byte-order mark, as joining two files can leave"] = text
        elif not text.isascii() and text != (composed := unicodedata.normalize("NFC", text)):
            twin = "differs from another id" if composed in ids else "differs from typed text"
            found[f"{twin} only in how its accents are encoded"] = text
    if len(long) > 1 and all(text.endswith("00000") for text in long):
        found[_ROUNDING] = long[0]
    if "0" in ids and _is_too_busy(dict(zip(ids, rows(), strict=True))):
        found[_merging(subject)] = "0"
    return [f"The {subject} {shown(text)} {problem}." for problem, text in found.items()]


def type_warnings(names: Sequence[str]) -> list[str]:
    by_word = defaultdict(list)
    for name in names:
        by_word[name.strip().casefold()].append(name)
    return [
        f"The types {listed(own)} differ only in case or spaces, and count as different types."
        for own in by_word.values()
        if len(own) > 1
    ]


def _merging(subject: str) -> str:
    return f"may mean “no {subject}”. If so, remove its rows, since they count as one {subject}'s"


def _is_too_busy(rows: dict[str, int]) -> bool:
    """Whether 0 is more than the first of the ids 0, 1, 2, and so on."""
    zero = rows.pop("0")
    numbered = "1" in rows and ("2" in rows or len(rows) == 1)
    return zero > (2 * max(rows.values()) + 1 if numbered else 1)


def list_ids(texts: Texts) -> Texts:
    """A cell that cannot be stored as a list's id is empty, since it could name no list."""
    unfit = matches(texts, "\\x00") | mask(pc.greater(pc.utf8_length(texts), MAX_ID_LENGTH))
    return pc.if_else(unfit, "", texts)
