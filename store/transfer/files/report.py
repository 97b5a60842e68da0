"""What reading a file found: the summary that commands print and routes return."""

from collections.abc import Callable

from pydantic import BaseModel, Field

Progress = Callable[[float, str], None]  # the share of a stage that is done, and the stage

PREVIEW_ROWS = 10  # fits on a screen beside the summary


class BadRow(BaseModel):
    line: int = Field(description="The line, or else the row or record, counted from 1.")
    cause: str


class RatingRow(BaseModel):
    user: str
    item: str
    rating: float
    timestamp: str | None


class ItemRow(BaseModel):
    item: str
    title: str | None
    categories: list[str] | None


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


class RatingsReport(Report):
    ratings: int = Field(default=0, description="Ratings, one to a pair of user and item.")
    users: int = 0
    empty: int = Field(default=0, description="Rows with an empty rating, which are left out.")
    range: tuple[float, float] | None = None
    time_range: tuple[str, str] | None = None
    preview: list[RatingRow] = Field(
        default=[], description="The first rows, as they were understood."
    )


class ItemsReport(Report):
    categories: int = 0
    preview: list[ItemRow] = Field(
        default=[], description="The first rows, as they were understood."
    )


def no_progress(share: float, stage: str) -> None:
    """For callers that show none."""
