"""Single values in a request, checked by the rules that files are checked by."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Path, Query
from pydantic import AfterValidator, GetPydanticSchema, PlainValidator, WithJsonSchema
from pydantic_core import core_schema

from foldin.app.errors import Problem
from foldin.store.errors import InvalidValueError
from foldin.store.records import values

MAX_RESULTS = 1000
MAX_OFFSET = 100_000
# A query parameter may hold several ids with commas between.
MAX_QUERY_LENGTH = 10_000


def check_scale(ratings: Iterable[float], scale: values.Scale | None, field: str) -> None:
    """`field` has `{}` where the index of the rating at fault goes."""
    for index, rating in enumerate(ratings if scale else ()):
        try:
            values.check_rating(rating, scale)
        except InvalidValueError as error:
            raise Problem(422, str(error), field=field.format(index)) from None


def _id(value: object) -> str:
    if type(value) is str:
        return values.check_id(value)
    if type(value) is int:
        return values.check_id(str(value))
    raise ValueError("must be text or a whole number")


def _path_id(segment: str) -> str:
    try:
        return values.check_id(unquote(segment, errors="strict"))
    except UnicodeDecodeError:
        raise ValueError("must be percent-encoded UTF-8") from None


def _rating(value: object) -> float:
    if type(value) is int or type(value) is float:
        return values.check_rating(value)
    raise ValueError("must be a number")


def _time(value: object) -> float:
    if type(value) is int or type(value) is float:
        return values.epoch_seconds(value)
    try:
        moment = datetime.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError("must be a number of epoch seconds, or ISO 8601 text") from None
    return values.check_time(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _text(limit: int, value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text")
    return values.check_text(value, limit)


def _event_type(value: object) -> str:
    return values.check_event_type(_text(values.MAX_TYPE_LENGTH, value))


def _quick(
    plain: core_schema.CoreSchema, check: Callable[[object], object], rule: str
) -> GetPydanticSchema:
    """Settles a plain value without a call into Python, and leaves all others to `check`."""
    schema = core_schema.union_schema(
        [plain, core_schema.no_info_plain_validator_function(check)],
        mode="left_to_right",
        custom_error_type="value",
        custom_error_message=f"must be {rule}",
    )
    return GetPydanticSchema(lambda *_: dict(schema))


def _ascii(limit: int) -> core_schema.CoreSchema:
    return core_schema.str_schema(pattern="^[ -~]+$", max_length=limit, strict=True)


def _text_up_to(limit: int) -> tuple[PlainValidator, WithJsonSchema]:
    schema = {"type": "string", "maxLength": limit}
    return PlainValidator(lambda value: _text(limit, value)), WithJsonSchema(schema)


_ID = {"type": "string", "minLength": 1, "maxLength": values.MAX_ID_LENGTH}
_ID_IN_JSON = WithJsonSchema({"anyOf": [_ID, {"type": "integer"}]})
_RATING = {"type": "number", "minimum": -values.MAX_MAGNITUDE, "maximum": values.MAX_MAGNITUDE}
_TIME = {
    "anyOf": [{"type": "number"}, {"type": "string", "format": "date-time"}],
    "description": "Epoch seconds or milliseconds, or ISO 8601. UTC unless it has a zone.",
}

Id = Annotated[str, PlainValidator(_id), _ID_IN_JSON]
# A page that has no list's id to send often sends an empty one.
ListId = Annotated[
    str | None,
    PlainValidator(lambda value: None if value == "" else _id(value)),
    WithJsonSchema({"anyOf": [_ID | {"minLength": 0}, {"type": "integer"}]}),
]
QuickId = Annotated[
    str,
    _quick(
        _ascii(values.MAX_ID_LENGTH),
        _id,
        f"a whole number, or 1 to {values.MAX_ID_LENGTH} characters without NUL",
    ),
    _ID_IN_JSON,
]
EventType = Annotated[
    str,
    _quick(
        _ascii(values.MAX_TYPE_LENGTH),
        _event_type,
        f"text of 1 to {values.MAX_TYPE_LENGTH} characters without NUL",
    ),
    WithJsonSchema(_ID | {"maxLength": values.MAX_TYPE_LENGTH}),
]
PathId = Annotated[
    str, Path(description="Percent-encoded."), AfterValidator(_path_id), WithJsonSchema(_ID)
]
QueryText = Annotated[str, AfterValidator(lambda text: values.check_text(text, MAX_QUERY_LENGTH))]
RatingValue = Annotated[float, PlainValidator(_rating), WithJsonSchema(_RATING)]
Time = Annotated[float, PlainValidator(_time), WithJsonSchema(_TIME)]
QuickTime = Annotated[
    float,
    _quick(
        core_schema.float_schema(ge=values.EARLIEST_TIME, le=values.LATEST_TIME, strict=True),
        _time,
        "epoch seconds or milliseconds, or ISO 8601 text, between the years 1900 and 2200",
    ),
    WithJsonSchema(_TIME),
]
Title = Annotated[str, *_text_up_to(values.MAX_TITLE_LENGTH)]
Description = Annotated[str, *_text_up_to(values.MAX_DESCRIPTION_LENGTH)]
AttributeValue = Annotated[
    Any,
    PlainValidator(values.check_attribute, json_schema_input_type=str | float | bool | list[str]),
]
Count = Annotated[int, Query(ge=1, le=MAX_RESULTS, description="How many to return.")]
Offset = Annotated[int, Query(ge=0, le=MAX_OFFSET, description="How many to skip.")]
Fresh = Annotated[bool, Query(description="Wait until everybody's earlier writes count.")]
Several = Annotated[
    list[QueryText],
    Query(max_length=1000, description="Repeat the parameter, or put commas between the values."),
]
