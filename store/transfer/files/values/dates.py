"""Reads one date, as people and programs spell it."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.options import DateOrder

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:letters]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? at |[, t_:]+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: utc| \([a-z ]+\))?(?= \d{4}$|$)"
)
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DAY = re.compile(rf"{_PART}[-/., 年]+{_PART}[-/., 月]+{_PART}[.日]?")
_NOT_A_TIME = "is not a date or an epoch time (--time-column none ignores the column)"
_LAST_YEAR_IN_2000S = 68  # as in POSIX


def looks_like_date(text: str) -> bool:
    return _split(text) is not None or bool(re.fullmatch(r"\d{8}T\d{4,6}Z?", text))


def unordered_parts(text: str) -> tuple[int, int] | None:
    """The first two numbers of a date such as 01/02/2024, which does not say which is the day."""
    parts = (_split(text) or ([], None))[0]
    if parts and all(map(str.isdecimal, parts)) and len(parts[0]) <= 2:
        return int(parts[0]), int(parts[1])
    return None


def date_seconds(text: str, order: DateOrder) -> float:
    """Epoch seconds. A time with no zone is in UTC."""
    with suppress(ValueError, OverflowError):
        if re.match(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:|$)|\d{8}T", text):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if split := _split(text):
        with suppress(ValueError, OverflowError):
            return _at(_day(split[0], order), split[1]).timestamp()
    raise InvalidValueError(_NOT_A_TIME)


def _split(text: str) -> tuple[list[str], re.Match[str] | None] | None:
    """The three parts of the date, and the time of day."""
    text = _WEEKDAY.sub("", " ".join(text[:100].lower().split()))
    if clock := _CLOCK.search(text):
        text = text[: clock.start()] + text[clock.end() :]
    day = _DAY.fullmatch(text)
    if not day or not all(part.isdecimal() or part in _MONTH_NUMBERS for part in day.groups()):
        return None
    return list(day.groups()), clock


def _day(parts: list[str], order: DateOrder) -> datetime:
    if parts[0] in _MONTH_NUMBERS:
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1] in _MONTH_NUMBERS and order != "ymd":
        order = "dmy"
    named = dict(zip(order, parts, strict=True))
    year = int(named["y"])
    if len(named["y"]) == 2:
        year += 2000 if year <= _LAST_YEAR_IN_2000S else 1900
    month = int(_MONTH_NUMBERS.get(named["m"], named["m"]))
    return datetime(year, month, int(named["d"]), tzinfo=UTC)


def _at(day: datetime, clock: re.Match[str] | None) -> datetime:
    if not clock:
        return day
    hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = clock.groups("")
    if half and not 1 <= int(hour) <= 12:
        raise ValueError(hour)
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    return day.replace(
        hour=int(hour) % 12 + 12 * (half == "p") if half else int(hour),
        minute=int(minute),
        second=int(second or 0),
        microsecond=int(fraction[:6].ljust(6, "0")),
        tzinfo=timezone(-offset if sign == "-" else offset),
    )
