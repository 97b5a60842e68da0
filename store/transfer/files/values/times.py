"""Reads and writes columns of times, which are epoch seconds inside."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foldin.store.errors import InvalidValueError
from foldin.store.records.values import EARLIEST_TIME, LATEST_TIME, MILLISECONDS_FROM, check_time
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.grid import Texts, is_empty, matches
from foldin.store.transfer.files.options import DateOrder, InteractionOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.values.dates import date_seconds, unordered_parts
from foldin.store.transfer.files.values.faults import Causes, cause, refuse
from foldin.store.transfer.files.values.numbers import Floats, blanked, loose_numbers

EPOCH_FROM = 1e8  # 1973: a smaller number is unlikely to be meant as epoch seconds

_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(\d{6})?$"
_SERIAL_DAYS = (20_000, 80_000)  # how spreadsheets count the years 1954 to 2119
_SERIAL_OF_1970 = 25_569  # a spreadsheet's day number for 1970-01-01
_NO_TIME = ("0", "-1")
# What programs write where they know no time: -1, and the starts of 1970 and of 1900.
_START_TIMES = (-1, 0, EARLIEST_TIME)
_ORDER_FLAGS = "Give --date-order dmy (day first) or --date-order mdy (month first)."


class TimeReader:
    """`column` yields the whole column. It is read only to tell the day from the month."""

    def __init__(
        self,
        column: Callable[[], Iterable[Texts]],
        sample: list[str],
        options: InteractionOptions,
        report: Report,
    ) -> None:
        self._column, self._given, self._warn = column, options.date_order, report.warn
        sample = [cell for cell in sample if cell not in _NO_TIME] or sample
        self._compact = _mostly([bool(re.match(_COMPACT_DATE, cell)) for cell in sample])
        numbers = loose_numbers(sample)
        days = (_SERIAL_DAYS[0] < numbers) & (numbers < _SERIAL_DAYS[1])
        self._serial = _mostly(days, 0.9) and "e" not in sample[0]
        # Among steps 0, 1, 2, no number is a placeholder.
        self._steps = not (self._compact or self._serial) and _mostly(np.abs(numbers) < EPOCH_FROM)
        self._missing = None if self._steps else options.missing
        if self._serial:
            self._warn(f"Times such as {shown(sample[0])} were read as a spreadsheet's days.")
        elif self._steps:
            self._warn(f"Times such as {shown(sample[0])} were read as seconds since 1970.")

    def read(self, texts: Texts) -> tuple[Floats, Causes]:
        """NaN stands for an empty cell or a bad one."""
        texts = written = blanked(pc.utf8_trim_whitespace(texts), self._missing)
        if self._compact:
            texts = pc.replace_substring_regex(texts, r"^(\d{8})(\d{6})$", r"\1T\2")
            texts = pc.replace_substring_regex(texts, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
        seconds = self._from_numbers(loose_numbers(texts))
        spelled = np.isnan(seconds) & ~is_empty(texts)
        problems: dict[str, InvalidValueError] = {}
        if spelled.any():
            seconds[spelled], problems = self._from_dates(texts.filter(spelled))
        outside = (seconds < EARLIEST_TIME) | (seconds > LATEST_TIME)
        causes = refuse("time", texts, outside, lambda at: check_time(seconds[at]))
        for at in np.flatnonzero(np.isnan(seconds) & spelled).tolist():
            causes[at] = cause("time", text := texts[at].as_py(), problems[text])
        if not self._steps and (zeros := np.flatnonzero(np.isin(seconds, _START_TIMES))).size:
            text = written[zeros[0]].as_py()
            self._warn(f"If the time {shown(text)} means “no time”, add it to --missing.")
        return seconds, causes

    def _from_numbers(self, numbers: Floats) -> Floats:
        if self._serial:
            days = np.abs(numbers) < 2 * _SERIAL_DAYS[1]
            numbers[days] = np.round((numbers[days] - _SERIAL_OF_1970) * 86_400, 3)
        sizes = [np.abs(numbers) >= MILLISECONDS_FROM * step for step in (1e6, 1e3, 1)]
        return np.asarray(numbers / np.select(sizes, [1e9, 1e6, 1e3], 1.0))

    def _from_dates(self, texts: Texts) -> tuple[Floats, dict[str, InvalidValueError]]:
        if matches(texts, r"^\d{4}-\d\d-\d\d").all():
            for zone in ("UTC", None):
                with suppress(pa.ArrowInvalid):
                    instants = texts.cast(pa.timestamp("us", zone))
                    return instants.cast(pa.int64()).to_numpy() / 1e6, {}
        encoded = texts.dictionary_encode()
        seconds, problems = np.full(len(encoded.dictionary), np.nan), {}
        for at, text in enumerate(encoded.dictionary.to_pylist()):
            order = self._given or (self._order if re.match(r"(?i)\D*\d\d?\D", text) else "dmy")
            try:
                seconds[at] = date_seconds(text, order)
            except InvalidValueError as error:
                problems[text] = error
        return seconds[encoded.indices.to_numpy()], problems

    @cached_property
    def _order(self) -> DateOrder:
        shows: dict[DateOrder | None, str] = {}
        for texts in self._column():
            # Without the time of day there are far fewer distinct values to look at.
            days = pc.replace_substring_regex(texts, r"[ ,T]+\d\d?:\d\d.*", "")
            for text in days.unique().to_pylist():
                first, second = unordered_parts(text) or (0, 0)
                if first != second and min(first, second) <= 12 and max(first, second) <= 31:
                    shows.setdefault("dmy" if first > 12 else "mdy" if second > 12 else None, text)
        return self._choose_order(shows)

    def _choose_order(self, shows: dict[DateOrder | None, str]) -> DateOrder:
        if "dmy" in shows and "mdy" in shows:
            raise FileError(
                f"The dates mix two orders of day and month: {shown(shows['dmy'])} and "
                f"{shown(shows['mdy'])}. Mend the file, or give --date-order and --skip-bad."
            )
        if list(shows) == [None]:
            raise FileError(
                f"The date {shown(shows[None])} is ambiguous, and no other in its column tells "
                f"the day from the month. {_ORDER_FLAGS}"
            )
        if "dmy" in shows and not re.search(r"\d{4}", shows["dmy"]):
            self._warn(
                f"Dates such as {shown(shows['dmy'])} were read with the year last. If it comes "
                "first, give --date-order ymd."
            )
        return "mdy" if "mdy" in shows else "dmy"


def format_times(seconds: Floats) -> list[str | None]:
    """ISO 8601 in UTC, and None for NaN. A time finer than a microsecond stays a number."""
    micros = np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64)
    spelled = pa.array(micros, pa.timestamp("us")).cast(pa.string())
    spelled = pc.replace_substring_regex(
        spelled, r" (.{8})(?:\.0{6}|(\.\d{3})000|(.*))$", r"T\1\2\3Z"
    )
    texts: list[str | None] = spelled.to_pylist()
    for at in np.flatnonzero(micros / 1e6 != seconds).tolist():
        texts[at] = None if np.isnan(seconds[at]) else _as_number(float(seconds[at]))
    return texts


def _as_number(seconds: float) -> str:
    # The exponent keeps a time in early 1970 from being read back as a spreadsheet's day.
    return repr(seconds) if seconds >= EPOCH_FROM else np.format_float_scientific(seconds)


def _mostly(flags: Iterable[bool], share: float = 0.5) -> bool:
    listed = list(flags)
    return bool(sum(listed) > share * len(listed))
