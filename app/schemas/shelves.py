"""A shelf's options, and the request for a page's lists."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, StrictBool, StrictInt, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from foldin.app.http.bodies import MAX_BATCH
from foldin.app.schemas.fields import MAX_RESULTS, Id, Time
from foldin.app.schemas.requests import (
    USUAL_LENGTH,
    FieldNames,
    Ids,
    OneOrMoreIds,
    SessionEvent,
    Share,
    closed,
)
from foldin.app.schemas.rules import Boosts, Caps, Filter
from foldin.engine.ranking.lists.listing import ItemRank, Rank, Repeats

MAX_SHELVES_PER_PAGE = 20
# It is used in paths, attributes and metrics' labels.
NAME_PATTERN = "^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
# Every API process holds all shelves, so each has a limit on its options as JSON.
MAX_OPTIONS_BYTES = 100_000

ShelfRank = Literal[Rank, ItemRank]
# What each built-in shelf has, until it is stored with something else.
BUILT_IN: dict[str, dict[str, Any]] = {
    "for-you": {},
    "again": {"repeats": "only"},
    "similar": {"rank": "similar"},
    "together": {"rank": "together"},
    "trending": {"rank": "trending"},
    "best-sellers": {"rank": "popular"},
    "newest": {"rank": "newest"},
}


class ShelfOptions(BaseModel):
    """As those of `/recommend`. With `n` of 0 the shelf is empty."""

    model_config = closed()

    n: Annotated[StrictInt, Field(ge=0, le=MAX_RESULTS)] = USUAL_LENGTH
    rank: ShelfRank = "relevance"
    repeats: Repeats = "mix"
    category: OneOrMoreIds = []
    exclude: OneOrMoreIds = []
    filter: Filter | None = None
    boost: Boosts | None = None
    max_per: Caps | None = None
    fields: FieldNames | None = None
    catalogued: StrictBool | None = Field(
        default=None, description="By default it is on once the catalogue covers nearly all events."
    )
    explore: Share | None = Field(
        default=None, description="The share of lists with a place for a little-known item."
    )


class ExperimentOptions(ShelfOptions):
    """This share of the users get the shelf with the options that are given here changed."""

    model_config = closed({"share": 0.5, "rank": "popular"})

    share: Annotated[float, Field(ge=0.001, le=0.999, strict=True)]


class ShelfRequest(ShelfOptions):
    model_config = closed({"n": 6, "filter": {"in_stock": True}, "fields": ["price"]})

    experiment: ExperimentOptions | None = None
    name: str | None = Field(default=None, description="Ignored, so that a reply can be sent back.")
    _given: dict[str, Any] = {}

    @model_validator(mode="wrap")
    @classmethod
    def _keep_as_given(
        cls, given: Any, check: ModelWrapValidatorHandler["ShelfRequest"]
    ) -> "ShelfRequest":
        checked = check(given)
        if isinstance(given, dict):
            checked._given = {key: value for key, value in given.items() if key != "name"}
        return checked

    @property
    def given(self) -> dict[str, Any]:
        """The options in the owner's own form, which is what is stored and shown."""
        return self._given


class ListsRequest(BaseModel):
    """`item` is the page's own item, and `events` (oldest first) an unsaved cart or session.
    `category`, `exclude` and `candidates` narrow every list. They count as shown at `timestamp`."""

    model_config = closed({"shelves": ["for-you", "similar"], "user": "ada", "item": "50"})

    shelves: list[Id] = Field(min_length=1, max_length=MAX_SHELVES_PER_PAGE)
    user: Id | None = None
    item: Id | None = None
    events: Annotated[list[SessionEvent], Field(max_length=MAX_BATCH)] | None = None
    category: OneOrMoreIds = []
    exclude: OneOrMoreIds = []
    candidates: Ids | None = None
    timestamp: Time | None = None
    fresh: StrictBool = False
