"""What a user can say about a file. Light to import: commands and routes are built from it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Duplicates = Literal["last", "sum", "mean"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
ExportFormat = Literal["csv", "jsonl"]
Kind = Literal["ratings", "events", "items"]

NO_COLUMN, ALL_COLUMNS = "none", "all"
# An export of events starts with these columns.
EVENT_FIELDS = ("user", "item", "type", "timestamp", "value")
# The columns of an export of items, by which the reader knows one.
ITEM_FIELDS = ("item", "title", "description", "categories", "hidden", "attributes")
# It has these too, if any item has either.
DATE_FIELDS: tuple[Literal["available_from", "available_until"], ...] = (
    "available_from",
    "available_until",
)


class FileOptions(BaseModel):
    """The options that every kind of file has."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    item_column: str | None = Field(
        default=None, description="The item id's column: a name, or a number."
    )
    skip_bad: bool = Field(
        default=False, description="Leave out bad rows, list them, and load the rest."
    )
    missing: str | None = Field(
        default=None, description="Values that stand for an empty cell, such as 0,99 or n/a."
    )
    encoding: str | None = Field(default=None, description="The text's encoding, such as cp1251.")
    separator: str | None = Field(
        default=None, description="What stands between fields: a character, 'tab' or 'space'."
    )
    where: list[str] | None = Field(
        default=None, description="Keep only the rows with COLUMN=VALUE, or with COLUMN!=VALUE."
    )
    sheet: str | None = Field(default=None, description="The sheet to read in a workbook.")
    member: str | None = Field(default=None, description="The file to read in a zip archive.")


class InteractionOptions(FileOptions):
    """The options that files of ratings and of events share."""

    user_column: str | None = Field(
        default=None, description="The user id's column: a name, or a number."
    )
    user: str | None = Field(
        default=None, description="The user of every row, in one person's own export."
    )
    time_column: str | None = Field(default=None, description="The time's column, or 'none'.")
    wide: bool = Field(
        default=False, description="The file has a row per user and a column per item."
    )
    date_order: DateOrder | None = Field(
        default=None, description="How to read a date such as 01/02/03."
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark in a number like 1,234."
    )


class RatingOptions(InteractionOptions):
    rating_column: str | None = Field(
        default=None, description="The rating's column, or 'none' to count every row as 1."
    )
    duplicates: Duplicates = Field(
        default="last",
        description="What a pair repeated in the file becomes; 'last' is the latest.",
    )


class EventOptions(InteractionOptions):
    type_column: str | None = Field(default=None, description="The event type's column, or 'none'.")
    value_column: str | None = Field(
        default=None, description="The column of a quantity or a duration, or 'none'."
    )
    rating_column: str | None = Field(
        default=None, description="A column of ratings, to be kept as the events' values."
    )
    type: str | None = Field(default=None, description="The type of every event in the file.")
    duplicates: Duplicates | None = Field(
        default=None,
        description="The value of rows with one user, item, type and time; by default the first.",
    )


class ItemOptions(FileOptions):
    title_column: str | None = Field(default=None, description="The title's column, or 'none'.")
    categories_column: str | None = Field(
        default=None, description="The categories' column, or 'none'."
    )
    description_column: str | None = Field(
        default=None, description="The description's column, or 'none'."
    )
    hidden_column: str | None = Field(
        default=None, description="The column that says which items are not for sale, or 'none'."
    )
    attribute_columns: str | None = Field(
        default=None,
        description="Columns to keep as attributes, such as price,brand. Or 'all', or 'none'.",
    )


class FeedOptions(ItemOptions):
    """Nobody is there to choose among a feed's columns, so it keeps as many as an item may have."""

    attribute_columns: str | None = ALL_COLUMNS
