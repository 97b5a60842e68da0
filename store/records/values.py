"""What may be stored, whether it arrives in a request or in a file.

The messages leave out the subject, so that a caller can put the field or column in front.
"""

import math

from foldin.engine.data.items import Attribute
from foldin.store.errors import InvalidValueError

MAX_ID_LENGTH = 256
MAX_TITLE_LENGTH = 1000
# Product pages in public catalogues reach 40,000.
MAX_DESCRIPTION_LENGTH = 50_000
MAX_CATEGORIES = 100
MAX_TYPE_LENGTH = 64
MAX_ATTRIBUTES = 64
MAX_ATTRIBUTE_LENGTH = 1000
MAX_MAGNITUDE = 1e9
EARLIEST_TIME = -2_208_988_800.0  # 1900-01-01
LATEST_TIME = 7_258_118_400.0  # 2200-01-01
# As seconds this is the year 5138, and as milliseconds 1973.
MILLISECONDS_FROM = 1e11

Scale = tuple[float, float]


def check_text(text: str, limit: int) -> str:
    if len(text) > limit:
        raise InvalidValueError(f"is {len(text):,} characters long, and the limit is {limit:,}")
    if "\0" in text:
        raise InvalidValueError("must not contain a NUL character")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InvalidValueError("is not valid Unicode text") from None
    return text


def check_id(text: str) -> str:
    """The id of a user or an item, or the name of a category."""
    if not text:
        raise InvalidValueError("must not be empty")
    return check_text(text, MAX_ID_LENGTH)


def check_event_type(text: str) -> str:
    if not text:
        raise InvalidValueError("must not be empty")
    return check_text(text, MAX_TYPE_LENGTH)


def check_attribute(value: object) -> Attribute:
    """One attribute's value. Its name is checked like an id."""
    if isinstance(value, str):
        return check_text(value, MAX_ATTRIBUTE_LENGTH)
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
            raise InvalidValueError("is a whole number of more than 64 bits; send it as text")
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InvalidValueError("must be a finite number")
        return value
    if not (isinstance(value, list | tuple) and all(isinstance(text, str) for text in value)):
        raise InvalidValueError("must be text, a number, a boolean or a list of texts")
    if len(value) > MAX_CATEGORIES:
        raise InvalidValueError(f"has {len(value):,} texts, and the limit is {MAX_CATEGORIES}")
    return [check_text(text, MAX_ID_LENGTH) for text in value]


def check_rating(value: float, scale: Scale | None = None) -> float:
    # Written so that NaN fails too, and an integer too large for a float is never converted.
    if not abs(value) <= MAX_MAGNITUDE:
        raise InvalidValueError(f"must be a finite number within ±{MAX_MAGNITUDE:,.0f}")
    if scale and not scale[0] <= value <= scale[1]:
        raise InvalidValueError(f"is {value:g}, outside the scale {scale[0]:g} to {scale[1]:g}")
    return float(value)


def check_time(seconds: float) -> float:
    if not EARLIEST_TIME <= seconds <= LATEST_TIME:
        raise InvalidValueError("must be a time between the years 1900 and 2200")
    return float(seconds)


def epoch_seconds(number: float) -> float:
    """A checked time, from epoch seconds or milliseconds."""
    in_milliseconds = MILLISECONDS_FROM <= abs(number) <= LATEST_TIME * 1000
    return check_time(number / 1000 if in_milliseconds else number)
