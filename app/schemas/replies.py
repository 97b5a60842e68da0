"""Replies, for OpenAPI. The routes write plain dicts, which the tests hold to these shapes."""

from typing import Literal

from pydantic import BaseModel, Field

from foldin.app.serving.version import Basis


class Stored(BaseModel):
    stored: int = Field(description="How many entries the request had.", examples=[3])


class Estimate(BaseModel):
    prediction: float = Field(examples=[4.31])
    std: float = Field(examples=[0.82])
    interval: tuple[float, float] = Field(
        description="Holds the actual rating nine times in ten.", examples=[[2.96, 5.0]]
    )


class Versioned(BaseModel):
    version: int = Field(description="The model's version; 0 before any training.", examples=[7])


class UserBasis(BaseModel):
    user: Basis


class ItemBasis(BaseModel):
    item: Basis


class PairBasis(ItemBasis, UserBasis):
    pass


class Prediction(Versioned, Estimate):
    user: str = Field(examples=["ada"])
    item: str = Field(examples=["50"])
    model: str = Field(examples=["auto"])
    basis: PairBasis
    probabilities: dict[str, float] | None = Field(
        None, description="The chance of each rating value, if asked for or the model is discrete."
    )


class Predictions(BaseModel):
    predictions: list[Prediction]


class NamedItem(BaseModel):
    item: str = Field(examples=["50"])
    title: str | None = Field(examples=["Star Wars (1977)"])


class Influence(NamedItem):
    rating: float = Field(examples=[5])
    effect: float = Field(description="How far this rating moved the prediction.", examples=[0.12])


class Parts(BaseModel):
    """These add up to the prediction."""

    mean: float
    user_bias: float
    item_bias: float
    taste: float
    clipping: float


class PairMemberships(BaseModel):
    user: list[float]
    item: list[float]


class CoCluster(BaseModel):
    user_cluster: int
    item_cluster: int
    mean: float
    std: float


class Explanation(Prediction):
    parts: Parts
    neighbours: float = Field(
        description="How much of `parts.taste` comes from the errors on like items and like users."
    )
    because: list[Influence]
    memberships: PairMemberships | None
    co_cluster: CoCluster | None


class UserCluster(BaseModel):
    size: float


class TypicalItem(NamedItem):
    categories: list[str]


class ItemCluster(UserCluster):
    typical_items: list[TypicalItem]


class Clusters(Versioned):
    blocks: Literal["ratings", "lifts"] = Field(description="What μ_ij and σ_ij measure.")
    block_means: list[list[float]] = Field(description="μ_ij: user clusters by item clusters.")
    block_stds: list[list[float]] = Field(description="σ_ij.")
    user_clusters: list[UserCluster]
    item_clusters: list[ItemCluster]
    user_order: list[int] = Field(description="An order of the rows in which structure shows.")
    item_order: list[int] = Field(description="The same for the columns.")


class Point(BaseModel):
    x: float
    y: float
    memberships: list[float]


class UserPoint(Point):
    user: str


class ItemPoint(Point, NamedItem):
    pass


class Embedding(Versioned):
    users: list[UserPoint]
    items: list[ItemPoint]


class Bar(BaseModel):
    low: float
    high: float
    count: int


class CategorySize(BaseModel):
    category: str
    items: int


class Statistics(Versioned):
    ratings: int
    events: int
    users: int
    items: int
    scale: tuple[float, float] | None
    event_types: list[str] = Field(description="Every type that was ever stored.")
    strays: list[Bar] = Field(description="The ratings outside the scale, by value.")
    spread: list[Bar]
    categories: list[CategorySize]


class TypeCounts(BaseModel):
    type: str
    events: int
    counts: list[int] = Field(description="One for each of `starts`.")


class EventCounts(BaseModel):
    period: Literal["hour", "day", "week", "month", "year"]
    starts: list[str] = Field(description="When each period starts, in ISO 8601 and UTC.")
    types: list[TypeCounts] = Field(description="The most frequent first.")
    estimated: bool = Field(description="Whether the counts come from a sample of the users.")


class Readiness(Versioned):
    status: str = Field(examples=["ready"])
    warnings: list[str]


class Check(BaseModel):
    name: str = Field(examples=["robots"])
    ok: bool
    detail: str = Field(description="What was found and what to do about it, in words.")


class Checks(BaseModel):
    checks: list[Check]
