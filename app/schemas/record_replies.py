"""Replies that show what is stored of users and items, for OpenAPI."""

from pydantic import BaseModel, Field

from foldin.app.schemas.replies import NamedItem


class Counted(BaseModel):
    ratings: int = Field(description="How many are stored.", examples=[20])
    events: int = Field(description="How many are stored.", examples=[140])
    memberships: list[float] | None = Field(description="Null if the model has no clusters.")


class User(Counted):
    user: str = Field(examples=["ada"])


class UserRating(NamedItem):
    rating: float
    timestamp: float | None = Field(description="Epoch seconds.")


class UserRatings(BaseModel):
    user: str
    ratings: list[UserRating]
    next_cursor: str | None = Field(description="Null on the last page.")


class UserEvent(NamedItem):
    type: str = Field(examples=["view"])
    timestamp: float = Field(description="Epoch seconds.")
    value: float | None
    list: str | None = Field(None, description="Only if the event named one.")
    revenue: float | None = Field(None, description="Only if the event had it.")


class UserEvents(BaseModel):
    user: str
    events: list[UserEvent]
    next_cursor: str | None = Field(description="Null on the last page.")


class CatalogueItem(NamedItem):
    description: str | None
    categories: list[str]
    attributes: dict[str, bool | int | float | str | list[str]]
    hidden: bool
    available_from: float | None = Field(None, description="Epoch seconds. Only if it is set.")
    available_until: float | None = Field(None, description="Epoch seconds. Only if it is set.")
    ratings: int
    events: int


class Item(Counted, CatalogueItem):
    pass


class Items(BaseModel):
    items: list[CatalogueItem]
