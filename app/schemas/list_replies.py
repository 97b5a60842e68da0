"""Replies that hold a ranked list, for OpenAPI."""

from pydantic import BaseModel, Field

from foldin.app.schemas.replies import ItemBasis, NamedItem, UserBasis, Versioned


class RaisingRating(NamedItem):
    rating: float = Field(examples=[5])
    effect: float = Field(description="How far this rating raised the item.", examples=[0.4])


class Reason(BaseModel):
    signal: str = Field(examples=["follows"])
    effect: float = Field(description="How far it raised the item's log odds.", examples=[1.2])
    item: str | None = Field(None, description="The user's item that it mostly comes from.")


class Warned(BaseModel):
    warnings: list[str] | None = Field(None, description="Only if part of the request was ignored.")


class RecommendedItem(NamedItem):
    """The predicted rating is null while the service has no ratings at all."""

    prediction: float | None = Field(examples=[4.31])
    std: float | None = Field(examples=[0.82])
    interval: tuple[float, float] | None = Field(examples=[[2.96, 5.0]])
    categories: list[str]
    score: float = Field(description="What the list is sorted by.", examples=[0.43])
    attributes: dict[str, bool | int | float | str | list[str]] | None = Field(
        None, description="Only with `fields`: those of them that the item has."
    )
    reasons: list[Reason] | None = Field(None, description="Only with `explain`.")
    because: list[RaisingRating] | None = Field(None, description="Only with `explain`.")


class Recommendations(Warned, Versioned):
    items: list[RecommendedItem]
    basis: UserBasis
    memberships: list[float] | None = Field(None, description="Only with `explain`.")


class SimilarItem(NamedItem):
    score: float


class SimilarItems(Warned, Versioned):
    item: str
    items: list[SimilarItem]
    basis: ItemBasis


class SimilarUser(BaseModel):
    user: str
    score: float


class SimilarUsers(Versioned):
    user: str
    users: list[SimilarUser]
    basis: UserBasis
