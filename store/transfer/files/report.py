"""What reading a file found: the summary that commands print and routes return."""

from collections.abc import Callable
from typing import Literal

from pydantic import BaseModel, Field

Progress = Callable[[float, str], None]  # the share of a stage that is done, and the stage

PREVIEW_ROWS = 10  # fits on a screen beside the summary


def _is_none(value: object) -> bool:
    return value is None


class BadRow(BaseModel):
    line: int = Field(description="The line, or else the row or record, counted from 1.")
    cause: str


class RatingRow(BaseModel):
    user: str
    item: str
    rating: float
    timestamp: str | None


class EventRow(BaseModel):
    user: str
    item: str
    type: str
    timestamp: str | None
    value: float | None


class ItemRow(BaseModel):
    """A field that is null or absent keeps what is stored."""

    item: str
    title: str | None
    categories: list[str] | None
    description: str | None = Field(default=None, exclude_if=_is_none)
    hidden: bool | None = Field(default=None, exclude_if=_is_none)
    attributes: dict[str, bool | int | float | str | list[str]] | None = Field(
        default=None, exclude_if=_is_none
    )
    available_from: float | Literal[""] | None = Field(default=None, exclude_if=_is_none)
    available_until: float | Literal[""] | None = Field(default=None, exclude_if=_is_none)


class Report(BaseModel):
    format: str = ""
    columns: dict[str, str] = Field(
        default={}, description="The column that was used for each purpose."
    )
    ignored_columns: list[str] = []
    rows: int = Field(default=0, description="Rows of data in the file, bad ones included.")
    items: int = 0
    duplicates: int = Field(default=0, description="Rows that were merged into another.")
    skipped: int = Field(
        default=0, description="Bad rows left out. `bad_rows` lists the first 1,000."
    )
    bad_rows: list[BadRow] = []
    warnings: list[str] = []
    dry_run: bool = False
    changed: int | None = Field(
        default=None,
        description="How many were new or differed from the stored ones. Null in a dry run.",
    )

    def warn(self, warning: str) -> None:
        """Once, though a file is read several times."""
        if warning not in self.warnings:
            self.warnings.append(warning)


class InteractionsReport(Report):
    users: int = 0
    range: tuple[float, float] | None = None
    time_range: tuple[str, str] | None = None


class RatingsReport(InteractionsReport):
    ratings: int = Field(default=0, description="Ratings, one to a pair of user and item.")
    empty: int = Field(default=0, description="Rows left out for an empty or `missing` rating.")
    preview: list[RatingRow] = Field(
        default=[], description="The first rows, as they were understood."
    )


class EventsReport(InteractionsReport):
    events: int = Field(default=0, description="Events, after repeated rows are merged.")
    types: dict[str, int] = Field(default={}, description="How many events each type has.")
    untimed: int = Field(default=0, description="Events with no time, dated at the import.")
    preview: list[EventRow] = Field(
        default=[], description="The first rows, as they were understood."
    )


class ItemsReport(Report):
    categories: int = 0
    hidden: int = Field(default=0, description="Items that the file marks as not for sale.")
    lacking: int | None = Field(
        default=None, description="In a sync: the items that were hidden as the file lacks them."
    )
    attributes: dict[str, str] = Field(
        default={}, description="The type that each column of attributes was read as."
    )
    preview: list[ItemRow] = Field(
        default=[], description="The first rows, as they were understood."
    )


AnyReport = RatingsReport | EventsReport | ItemsReport


def no_progress(share: float, stage: str) -> None:
    """For callers that show none."""
