"""The replies about shelves and what they earn, for OpenAPI."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from foldin.app.schemas.list_replies import RecommendedItem, Warned
from foldin.app.schemas.replies import Versioned
from foldin.app.schemas.shelves import ShelfRank
from foldin.engine.evaluation.experiments import Measure, Variant
from foldin.engine.ranking.lists.listing import Repeats


class Shelf(BaseModel):
    """It also has every other option that was stored, in the form in which it was given."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(examples=["for-you"])
    n: int
    rank: ShelfRank
    repeats: Repeats


class Shelves(BaseModel):
    shelves: list[Shelf]


class ShelfList(BaseModel):
    shelf: str = Field(examples=["for-you"])
    id: str = Field(description="Send it as the `list` of an event that comes from this list.")
    variant: Variant | None = Field(description="Null if the shelf has no experiment.")
    items: list[RecommendedItem]


class Lists(Warned, Versioned):
    lists: list[ShelfList]


class Earnings(BaseModel):
    visitors: int
    clicks: int
    conversions: int
    revenue: float


class ShelfDay(Earnings):
    day: str = Field(description="In UTC.", examples=["2025-03-01"])
    lists: int


class Lift(BaseModel):
    """a ÷ b − 1, per visitor. The true lift lies from `low` to `high`, however often you look."""

    estimate: float
    low: float
    high: float


class ExperimentReport(BaseModel):
    started: str = Field(description="ISO 8601.")
    ended: str | None
    options: dict[str, Any] = Field(description="The shelf's `experiment`.")
    variants: dict[Variant, Earnings]
    lift: dict[Measure, Lift | None]
    measure: Measure = Field(description="What the verdict goes by.")
    verdict: Variant | None
    summary: str = Field(description="The result so far in words, and how much longer it may take.")
    warnings: list[str]


class ShelfReport(Earnings):
    shelf: str
    lists: int
    days: list[ShelfDay] = Field(description="Oldest first. Days with nothing are left out.")
    experiment: ExperimentReport | None
    past_experiments: list[ExperimentReport] = Field(description="Newest first.")


class Reports(BaseModel):
    shelves: list[ShelfReport]
