"""The options that steer a list: `filter`, `boost` and `max_per`."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import Query
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictInt,
    TypeAdapter,
    ValidationError,
    with_config,
)
from typing_extensions import TypedDict

from foldin.app.errors import Problem
from foldin.app.http.problems import invalid
from foldin.app.schemas.fields import Id
from foldin.engine.ranking.steering.attributes import CATEGORIES, Value
from foldin.store.records import values

MAX_VALUES, MAX_BOOSTS, MAX_CAPS = 1000, 20, 8
# Each costs a pass over the items that it matches. This many in `filter`, and as many in `boost`.
MAX_CONDITIONS = 100
# The product of all factors, and a score divided by it, stay finite.
MAX_FACTOR = 1e12
# Of an option's JSON text in a query or on the command line.
MAX_TEXT_LENGTH = 50_000


def _value(value: object) -> object:
    if not isinstance(value, Value):
        raise ValueError("must be text, a number or a boolean")
    return values.check_attribute(value)


def _bound(value: object) -> float:
    if type(value) is not int and type(value) is not float:
        raise ValueError("must be a number")
    values.check_attribute(value)
    return float(value)


def _factor(value: object) -> float:
    if not 1 / MAX_FACTOR <= (factor := _bound(value)) <= MAX_FACTOR:
        raise ValueError(f"must be above 0: from {1 / MAX_FACTOR:g} to {MAX_FACTOR:g}")
    return factor


_Value = Annotated[Any, PlainValidator(_value, json_schema_input_type=Value)]
_Values = Annotated[list[_Value], Field(max_length=MAX_VALUES)]
_Bound = Annotated[float, PlainValidator(_bound, json_schema_input_type=float)]


@with_config(ConfigDict(extra="forbid"))
class Operators(TypedDict, total=False):
    """All must hold. An item without the attribute passes only `none`."""

    any: _Values
    all: _Values
    none: _Values
    lt: _Bound
    lte: _Bound
    gt: _Bound
    gte: _Bound


_OPERATORS = ", ".join(Operators.__annotations__)


def _operators(given: object) -> object:
    """A bare value is short for `any` of that one."""
    if isinstance(given, Value):
        return {"any": [_value(given)]}
    if not (given and isinstance(given, dict)):
        raise ValueError(f"must be text, a number, a boolean, or an object with {_OPERATORS}")
    if unknown := [name for name in given if name not in Operators.__annotations__]:
        raise ValueError(f"has no operator {unknown[0][:40]!r}; the operators are {_OPERATORS}")
    return given


def _check_size(*filters: Mapping[str, Operators]) -> None:
    size = sum(
        len(operators) + max(len(operators.get("all", ())) - 1, 0)
        for one in filters
        for operators in one.values()
    )
    if size > MAX_CONDITIONS:
        raise ValueError(f"has {size:,} conditions, and the limit is {MAX_CONDITIONS}")


def _filter(given: dict[str, Any]) -> dict[str, Any]:
    _check_size(given)
    # A category is an id, so 7 and "7" are the same one.
    for operand in given.get(CATEGORIES, {}).values():
        if isinstance(operand, list):
            operand[:] = [str(value) if type(value) is int else value for value in operand]
    return given


Filter = Annotated[
    dict[
        Id,
        Annotated[Operators, BeforeValidator(_operators, json_schema_input_type=Value | Operators)],
    ],
    Field(max_length=MAX_CONDITIONS),
    AfterValidator(_filter),
]


@with_config(ConfigDict(extra="forbid"))
class Boost(TypedDict):
    """Multiplies the scores of the items that pass the filter."""

    filter: Filter
    factor: Annotated[float, PlainValidator(_factor, json_schema_input_type=float)]


def _boosts(boosts: list[Boost]) -> list[Boost]:
    _check_size(*(boost["filter"] for boost in boosts))
    return boosts


Boosts = Annotated[list[Boost], Field(max_length=MAX_BOOSTS), AfterValidator(_boosts)]
Caps = Annotated[dict[Id, Annotated[StrictInt, Field(ge=1)]], Field(max_length=MAX_CAPS)]


class Steering(TypedDict, total=False):
    filter: Filter | None
    boost: Boosts | None
    max_per: Caps | None


_STEERING = TypeAdapter(Steering)

FilterText = Annotated[str | None, Query(description='JSON, such as `{"price": {"lt": 20}}`.')]
BoostText = Annotated[
    str | None, Query(description='JSON, such as `[{"filter": {"sale": true}, "factor": 2}]`.')
]
CapsText = Annotated[str | None, Query(description='JSON, such as `{"brand": 2}`.')]


def parse_steering(**texts: str | None) -> Steering:
    """From each option's JSON text. It raises the `Problem` that a body would get."""
    given = {name: _parsed(name, text) for name, text in texts.items() if text is not None}
    try:
        return _STEERING.validate_python(given) if given else {}
    except ValidationError as error:
        raise invalid(error.errors(include_url=False, include_input=False)) from None


def _parsed(name: str, text: str) -> object:
    if len(text) > MAX_TEXT_LENGTH:
        raise Problem(422, f"is over the limit of {MAX_TEXT_LENGTH:,} characters", field=name)
    try:
        return json.loads(text)
    except ValueError as error:
        raise Problem(422, f"is not valid JSON: {error}", field=name) from None
    except RecursionError:
        raise Problem(422, "is nested too deeply", field=name) from None
