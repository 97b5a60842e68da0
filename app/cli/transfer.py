"""`foldin import`, `import-events`, `import-items` and `export`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foldin.app.cli.file_options import STANDARD_STREAM, source_of, with_file_options
from foldin.app.cli.output_files import Format, OutputFile, format_of, output, progress_beside
from foldin.app.cli.progress import progress_bar
from foldin.app.cli.summary import summarise
from foldin.app.errors import UsageError
from foldin.store.transfer.files.options import (
    EventOptions,
    ItemOptions,
    Kind,
    RatingOptions,
)
from foldin.store.transfer.files.report import AnyReport, Progress

if TYPE_CHECKING:
    from foldin.store.sql.database import Database

commands = typer.Typer()

File = Annotated[Path, typer.Argument(help="The file to read, or - for standard input.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check and summarise, but store nothing.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


@commands.command("import")
@with_file_options
def import_(
    file: File = STANDARD_STREAM,
    *,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    options: RatingOptions,
) -> None:
    """Load ratings from CSV, JSON, Parquet, a workbook, or an archive of one."""
    from foldin.app.demo.loading import sample_warnings
    from foldin.app.settings import load_settings
    from foldin.store.transfer.imports.loading import import_ratings

    scale = load_settings().scale
    with _importing(dry_run) as (database, progress):
        report = import_ratings(database, source_of(file), options, scale=scale, progress=progress)
        report.warnings[:0] = sample_warnings(database)
    _print(report, as_json)


@commands.command("import-events")
@with_file_options
def import_events(
    file: File = STANDARD_STREAM,
    *,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    options: EventOptions,
) -> None:
    """Load views, purchases or other events, from any format that `import` reads."""
    from foldin.app.demo.loading import sample_warnings
    from foldin.app.settings import load_settings
    from foldin.store.transfer.imports import loading

    days = load_settings().event_days
    with _importing(dry_run) as (database, progress):
        report = loading.import_events(
            database, source_of(file), options, event_days=days, progress=progress
        )
        report.warnings[:0] = sample_warnings(database)
    _print(report, as_json)


@commands.command("import-items")
@with_file_options
def import_items(
    file: File = STANDARD_STREAM,
    *,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    sync: Annotated[
        bool, typer.Option("--sync", help="Hide the items that the file lacks.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Sync even if that hides over half.")
    ] = False,
    options: ItemOptions,
) -> None:
    """Load the titles, categories, descriptions and attributes of items."""
    from foldin.store.transfer.imports import loading
    from foldin.store.transfer.imports.syncing import Sync

    if force and not sync:
        raise UsageError("--force needs --sync.")
    with _importing(dry_run) as (database, progress):
        report = loading.import_items(
            database,
            source_of(file),
            options,
            sync=Sync(force) if sync else None,
            progress=progress,
        )
    _print(report, as_json)


@commands.command()
def export(
    file: OutputFile = STANDARD_STREAM,
    form: Format = None,
    kind: Annotated[Kind, typer.Option(help="What to write.")] = "ratings",
) -> None:
    """Write every rating, event or item as CSV or JSON Lines."""
    from foldin.store.transfer.export import export_rows

    form = format_of(file, form)
    with (
        _database() as database,
        output(file) as write,
        progress_beside(file) as progress,
        closing(export_rows(database, kind, form, progress)) as pieces,
    ):
        for piece in pieces:
            write(piece)


@contextmanager
def _database() -> Iterator["Database"]:
    from foldin.app.services import open_services
    from foldin.app.settings import load_settings

    with open_services(load_settings()) as services:
        yield services.database


@contextmanager
def _importing(dry_run: bool) -> Iterator[tuple["Database | None", Progress]]:
    from foldin.store.transfer.imports.loading import STORING, UNFINISHED

    stages = set()

    def progress(share: float, stage: str) -> None:
        stages.add(stage)
        bar(share, stage)

    try:
        with ExitStack() as stack, progress_bar() as bar:
            yield None if dry_run else stack.enter_context(_database()), progress
    except KeyboardInterrupt:
        if STORING in stages:
            print(f"Interrupted. {UNFINISHED}", file=sys.stderr)
        raise


def _print(report: AnyReport, as_json: bool) -> None:
    text = report.model_dump_json() if as_json else summarise(report)
    encoding = "utf-8" if as_json else sys.stdout.encoding
    typer.echo(text.encode(encoding, "backslashreplace"))
