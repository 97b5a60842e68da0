"""Request bodies. An unknown field is refused, since it is most often a misspelt one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NotRequired

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    with_config,
)
from typing_extensions import TypedDict

from foldin.app.http.bodies import MAX_BATCH
from foldin.app.schemas.fields import (
    MAX_OFFSET,
    MAX_RESULTS,
    AttributeValue,
    Description,
    EventType,
    Id,
    ListId,
    QuickId,
    QuickTime,
    RatingValue,
    Time,
    Title,
)
from foldin.app.schemas.rules import Boosts, Caps, Filter
from foldin.engine.ranking.lists.listing import Rank, Repeats
from foldin.store.records.values import MAX_ATTRIBUTES, MAX_CATEGORIES

USUAL_LENGTH = 10

Ids = Annotated[list[Id], Field(max_length=MAX_BATCH)]
FieldNames = Annotated[list[Id], Field(max_length=MAX_ATTRIBUTES)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]


def closed(*examples: Any) -> ConfigDict:
    return ConfigDict(extra="forbid", json_schema_extra={"examples": list(examples)})


class NewRating(BaseModel):
    model_config = closed({"user": "ada", "item": "50", "rating": 5})

    user: Id
    item: Id
    rating: RatingValue
    timestamp: Time | None = None


def _one_or_many(one: Any) -> WrapValidator:
    """Lets a list's validator take a single entry too. A union would report each mistake twice."""
    validate_one = TypeAdapter(one).validate_python

    def validate(value: object, validate_list: ValidatorFunctionWrapHandler) -> object:
        return validate_list(value) if isinstance(value, list) else validate_one(value)

    many = Annotated[list[one], Field(max_length=MAX_BATCH)]
    return WrapValidator(validate, json_schema_input_type=one | many)


NewRatings = Annotated[list[NewRating], Field(max_length=MAX_BATCH), _one_or_many(NewRating)]


# Not a model, since a dict is several times quicker to make.
@with_config(closed({"user": "ada", "item": "50", "type": "view"}))
class NewEvent(TypedDict):
    """`value` is a quantity or a duration. `list` is the id of the list that the event came from,
    and `revenue` is its amount of money."""

    user: QuickId
    item: QuickId
    type: EventType
    timestamp: NotRequired[QuickTime | None]
    value: NotRequired[RatingValue | None]
    list: NotRequired[ListId | None]
    revenue: NotRequired[RatingValue | None]


NewEvents = Annotated[list[NewEvent], Field(max_length=MAX_BATCH), _one_or_many(NewEvent)]


class MergeRequest(BaseModel):
    model_config = closed({"from": "guest-81f3"})

    guest: Id = Field(alias="from")


@with_config(ConfigDict(extra="forbid"))
class Pair(TypedDict):
    user: QuickId
    item: QuickId


class PredictRequest(BaseModel):
    model_config = closed({"pairs": [{"user": "ada", "item": "50"}, {"user": "bo", "item": "1"}]})

    pairs: list[Pair] = Field(max_length=MAX_BATCH)
    model: str | None = Field(
        default=None, max_length=100, description="One member of the active model."
    )
    probabilities: bool = Field(default=False, description="Add the chance of each rating value.")


class UnsavedRating(BaseModel):
    model_config = closed({"item": "50", "rating": 5})

    item: Id
    rating: RatingValue


class SessionEvent(BaseModel):
    model_config = closed({"item": "tea", "type": "view"})

    item: Id
    type: EventType


def _listed(value: object) -> object:
    return [] if value is None else value if isinstance(value, list) else [value]


OneOrMoreIds = Annotated[Ids, BeforeValidator(_listed, json_schema_input_type=Id | Ids | None)]


# Not a model, so that GET /recommend can make one from parameters that are already checked.
@with_config(closed({"ratings": [{"item": "50", "rating": 5}], "n": 5, "explain": True}))
@dataclass(kw_only=True)
class RecommendRequest:
    """`ratings` and `events` (oldest first) count on top of the user's own, and are not stored.
    `candidates`, `category` and `filter` narrow the list. `explain` adds `memberships`, and each
    item's `reasons` and `because`. `n` is 10, or with `keep_order` the number of candidates.
    `rank=together` lists what else goes in an order with `item` and the items of `events`."""

    user: Id | None = None
    n: Annotated[StrictInt, Field(ge=1, le=MAX_RESULTS)] | None = None
    offset: Annotated[StrictInt, Field(ge=0, le=MAX_OFFSET)] = 0
    category: OneOrMoreIds = field(default_factory=list)
    exclude: OneOrMoreIds = field(default_factory=list)
    rank: Rank = "relevance"
    ratings: Annotated[list[UnsavedRating], Field(max_length=MAX_BATCH)] | None = None
    candidates: Ids | None = None
    explain: StrictBool = False
    events: Annotated[list[SessionEvent], Field(max_length=MAX_BATCH)] | None = None
    repeats: Repeats = "mix"
    fresh: StrictBool = False
    filter: Filter | None = None
    boost: Boosts | None = None
    max_per: Caps | None = None
    fields: FieldNames = field(default_factory=list)
    catalogued: StrictBool = False
    keep_order: Share | None = None
    item: Id | None = None

    @property
    def length(self) -> int:
        if self.n is not None:
            return self.n
        return USUAL_LENGTH if self.keep_order is None else len(self.candidates or ())


class ItemPatch(BaseModel):
    """A field that is left out stays as it is, and so does an attribute. A null one is cleared."""

    model_config = closed({"attributes": {"in_stock": False}})

    title: Title | None = None
    categories: list[Id] | None = Field(default=None, max_length=MAX_CATEGORIES)
    hidden: StrictBool | None = None
    description: Description | None = None
    attributes: Mapping[Id, AttributeValue | None] | None = Field(
        default=None, max_length=2 * MAX_ATTRIBUTES
    )
    available_from: Time | None = None
    available_until: Time | None = None


class ItemRequest(ItemPatch):
    """A field that is left out stays as it is. A null one is cleared."""

    model_config = closed({"title": "Star Wars (1977)", "categories": ["Action", "Sci-Fi"]})

    attributes: dict[Id, AttributeValue] | None = Field(default=None, max_length=MAX_ATTRIBUTES)


class NewItem(ItemRequest):
    model_config = closed({"item": "tea", "title": "Green tea", "attributes": {"price": 4.5}})

    item: Id


class NamedItemPatch(ItemPatch):
    model_config = closed({"item": "tea", "attributes": {"price": 3.9, "in_stock": True}})

    item: Id


NewItems = Annotated[list[NewItem], Field(max_length=MAX_BATCH), _one_or_many(NewItem)]
ItemPatches = Annotated[
    list[NamedItemPatch], Field(max_length=MAX_BATCH), _one_or_many(NamedItemPatch)
]
