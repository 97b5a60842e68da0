"""Reads a column of ratings or of events' values, with either decimal mark."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foldin.store.records.values import MAX_MAGNITUDE, Scale, check_rating
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.grid import STRUCTURED, Texts, is_empty, mask, matches
from foldin.store.transfer.files.formats.steps import NULLS, are_among
from foldin.store.transfer.files.options import DecimalMark
from foldin.store.transfer.files.values.faults import Causes, cause, refuse

Floats = NDArray[np.float64]

_NUMBER = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(?:M\d{3})+"
_SPACE = "[ \xa0\u202f'’]"
_SPACED = _GROUPED.replace("M", _SPACE) + r"(?:[.,]\d+)?(?: ?[$€£¥])?$"
# The signs and the ISO 4217 codes of the most used currencies. `12 PCS` is no price.
CURRENCY = (
    "(?:[$€£¥]|USD|EUR|GBP|JPY|CNY|CAD|AUD|NZD|CHF|SEK|NOK|DKK|PLN|CZK|HUF|RON|BGN|TRY|RUB|UAH|ILS"
    "|AED|SAR|EGP|ZAR|NGN|KES|INR|PKR|BDT|IDR|MYR|SGD|THB|PHP|VND|KRW|HKD|TWD|BRL|MXN|ARS|CLP|COP|PEN)"
)
_BESIDE_AMOUNT = f"^([-+]?){CURRENCY}[ \xa0]?|[ \xa0]?{CURRENCY}$"
_POINT_GROUPS, _COMMA_GROUPS = (_GROUPED.replace("M", mark) for mark in (r"\.", ","))


def plain_numbers(texts: Texts) -> Floats:
    """Numbers as programs write them, and NaN for anything else."""
    with suppress(pa.ArrowInvalid):
        if np.isfinite(every := np.array(texts.cast(pa.float64()))).all():
            return every
    numbers = pc.if_else(matches(texts, _NUMBER), texts, pa.scalar(None, pa.string()))
    return np.array(numbers.cast(pa.float64()).to_numpy(zero_copy_only=False))


def loose_numbers(texts: Texts | list[str]) -> Floats:
    """The same, with a comma taken for a decimal mark."""
    return plain_numbers(pc.replace_substring(pa.array(texts, pa.string()), ",", "."))


def plain_signs(texts: Texts) -> Texts:
    """With plain digits and minus signs, and without spaces or apostrophes between thousands."""
    texts = pc.replace_substring(texts, "−", "-")
    if (full_width := matches(texts, "^[-－＋０-９．，]+$")).any():
        texts = pc.if_else(full_width, pc.utf8_normalize(texts, "NFKC"), texts)
    if not (spaced := matches(texts, _SPACED)).any():
        return texts
    return pc.if_else(spaced, pc.replace_substring_regex(texts, _SPACE, ""), texts)


def blanked(texts: Texts, missing: str | None) -> Texts:
    """With the values of --missing as empty cells. The number 99 is also 99.0 and 99,00."""
    if not missing:
        return texts
    given = pa.array([own.strip() for own in missing.split(",")])
    bare = pc.replace_substring(pc.utf8_trim_whitespace(texts), STRUCTURED, "")
    found = mask(pc.is_in(pc.utf8_lower(bare), pc.utf8_lower(given)))
    # Three digits after a comma may be thousands.
    pointed = pc.replace_substring_regex(plain_signs(bare), r",(\d\d?)$", r".\1")
    return pc.if_else(found | np.isin(plain_numbers(pointed), plain_numbers(given)), "", texts)


def without_nulls(texts: Texts) -> Texts:
    """A database writes an empty cell as NULL."""
    nulls = are_among(texts, NULLS[1:])
    return pc.if_else(nulls, "", texts) if nulls.any() else texts


def without_currency(texts: Texts) -> Texts:
    return pc.replace_substring_regex(texts, _BESIDE_AMOUNT, r"\1")


def off_scale(values: Floats, scale: Scale | None) -> NDArray[np.bool_]:
    low, high = scale or (-MAX_MAGNITUDE, MAX_MAGNITUDE)
    return (values < low) | (values > high)


class NumberReader:
    """`column` yields the whole column. It is read only to tell whether 1,234 has decimals."""

    def __init__(
        self,
        subject: str,
        column: Callable[[], Iterable[Texts]],
        given: DecimalMark | None,
        comma_is_likely: bool,
        scale: Scale | None = None,
    ) -> None:
        self._column, self._given, self._scale = column, given, scale
        self._subject, self._comma_is_likely = subject, comma_is_likely

    def read(self, texts: Texts) -> tuple[Floats, Causes]:
        """NaN stands for an empty cell or a bad one."""
        texts = pc.utf8_trim_whitespace(texts)
        if not (filled := ~is_empty(texts)).any():
            return np.full(len(texts), np.nan), {}
        values = plain_numbers(texts)
        if self._comma_is_likely or self._given or (np.isnan(values) & filled).any():
            values = plain_numbers(self._as_plain(texts))
        causes = refuse(
            self._subject,
            texts,
            off_scale(values, self._scale),
            lambda at: check_rating(values[at], self._scale),
        )
        for at in np.flatnonzero(np.isnan(values) & filled).tolist():
            causes[at] = cause(self._subject, texts[at].as_py(), "is not a number")
        values[list(causes)] = np.nan
        hint = f" (if it means “no {self._subject}”, add it to --missing)"
        return values, {at: text + hint for at, text in causes.items()}

    def _as_plain(self, texts: Texts) -> Texts:
        texts = plain_signs(texts)
        by_point = matches(texts, _POINT_GROUPS + r"(?:,\d+)?$")
        by_comma = matches(texts, _COMMA_GROUPS + r"(?:\.\d+)?$")
        if by_point.any() and self._mark == "comma":
            texts = pc.if_else(by_point, pc.replace_substring(texts, ".", ""), texts)
        if by_comma.any() and self._mark == "point":
            texts = pc.if_else(by_comma, pc.replace_substring(texts, ",", ""), texts)
        unusual = by_point if self._comma_is_likely else by_comma
        if unusual.any() and self._mark is None:
            raise FileError(
                f"The {self._subject} {shown(texts.filter(unusual)[0].as_py())} is ambiguous: its "
                "sign may mark decimals or thousands. Give --decimal comma or --decimal point."
            )
        return pc.replace_substring(texts, ",", ".")

    @cached_property
    def _mark(self) -> DecimalMark | None:
        if self._given:
            return self._given
        commas = points = False
        for texts in self._column():
            commas |= _shows_mark(texts, ",", _COMMA_GROUPS)
            points |= _shows_mark(texts, r"\.", _POINT_GROUPS)
        if commas == points:
            return None
        return "comma" if commas else "point"


def _shows_mark(texts: Texts, mark: str, groups: str) -> bool:
    """Whether some number has `mark` where it can only be the decimal mark, as in 4,5."""
    marked = matches(texts, rf"^[-+]?[\d.,]*{mark}\d+$")
    return bool((marked & ~matches(texts, groups + "$")).any())
