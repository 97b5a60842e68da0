"""Reads the files that `foldin evaluate` is given."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer
from pydantic import Field

from foldin.app.cli.file_options import source_of
from foldin.app.cli.progress import progress_bar
from foldin.app.cli.summary import cautions
from foldin.app.errors import UsageError
from foldin.store.errors import StoreError
from foldin.store.transfer.files.options import (
    Duplicates,
    EventOptions,
    FileOptions,
    ItemOptions,
    RatingOptions,
)
from foldin.store.transfer.files.report import Report

if TYPE_CHECKING:
    from foldin.engine.data.events import Log
    from foldin.engine.data.items import ItemFeatures
    from foldin.engine.data.ratings import Id, Ratings

_OF_EVENTS = EventOptions.model_fields.keys() - RatingOptions.model_fields.keys()
_OF_ITEMS = ItemOptions.model_fields.keys() - FileOptions.model_fields.keys()


class Options(EventOptions, ItemOptions):
    """The flags of the three imports. Those that they share are about FILE."""

    rating_column: str | None = Field(
        default=None, description="The rating's column, or 'none' to count every row as 1."
    )
    duplicates: Duplicates | None = Field(
        default=None, description="What repeated rows become, as in an import."
    )

    def check(self, events: bool, items: bool) -> None:
        for flag, given, own in ("--events", events, _OF_EVENTS), ("--items", items, _OF_ITEMS):
            if not given and (stray := self.model_dump(include=own, exclude_none=True)):
                raise UsageError(f"--{min(stray).replace('_', '-')} needs {flag}.")


def ratings_in(file: Path, options: Options, scale: tuple[float, float] | None) -> "Ratings":
    from foldin.store.transfer.files.kinds.ratings import read_ratings

    own = RatingOptions(**options.model_dump(exclude=_OF_EVENTS | _OF_ITEMS, exclude_none=True))
    with progress_bar() as progress:
        ratings, report = read_ratings(source_of(file), own, progress, scale)
    _caution(report)
    if not len(ratings):
        raise UsageError(f"There are no ratings in {file}.")
    return ratings


def events_in(file: Path, options: Options) -> "Log":
    from foldin.store.transfer.files.kinds.events import read_events

    own = EventOptions(**options.model_dump(exclude=_OF_ITEMS))
    with progress_bar() as progress:
        log, report = read_events(source_of(file), own, progress)
    # The reader's warning about rows with no time is about importing them.
    report.warnings = [line for line in report.warnings if "dated at the import" not in line]
    _caution(report)
    return log


def items_in(file: Path, options: Options) -> dict["Id", "ItemFeatures"]:
    from foldin.store.transfer.files.kinds.items import read_items

    own = ItemOptions(**options.model_dump(include=_OF_ITEMS | {"skip_bad"}))
    try:
        with progress_bar() as progress:
            items, report = read_items(source_of(file), own, progress)
    except StoreError as error:
        raise UsageError(f"In --items {file}: {error}") from error
    _caution(report)
    return dict(items.items())


def _caution(report: Report) -> None:
    for line in cautions(report):
        typer.echo(line, err=True)
