"""Imports a file of ratings, events or items into the database.

A dry run has no `database`, but may have one that its items are `compared` with.
"""

import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from foldin.store.errors import TooManyTypesError, UnavailableError
from foldin.store.records.item_edits import TooManyAttributesError
from foldin.store.records.values import Scale
from foldin.store.sql.database import Database
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.formats.unpacking import Source
from foldin.store.transfer.files.kinds.events import open_events
from foldin.store.transfer.files.kinds.items import open_items
from foldin.store.transfer.files.kinds.ratings import open_ratings
from foldin.store.transfer.files.options import EventOptions, ItemOptions, Kind, RatingOptions
from foldin.store.transfer.files.report import (
    EventsReport,
    ItemsReport,
    Progress,
    RatingsReport,
    no_progress,
)
from foldin.store.transfer.imports import event_chunks, item_chunks, journal, rating_chunks
from foldin.store.transfer.imports.syncing import Sync, lacking_items
from foldin.store.transfer.matching import mismatch_warnings

STORING = "Storing"  # the stage that follows the point of no return
UNFINISHED = (
    "The import is committed, but not all stored yet. A running worker stores the rest, and so "
    "does the next import, export or training."
)


def import_ratings(
    database: Database | None,
    source: Source,
    options: RatingOptions | None = None,
    *,
    scale: Scale | None = None,
    progress: Progress = no_progress,
    compared: Database | None = None,
) -> RatingsReport:
    """With no database this is a dry run, which reads and checks everything."""
    with open_ratings(source, options or RatingOptions(), scale, progress) as file:

        def chunks() -> Iterator[bytes]:
            for chunk in rating_chunks.cut(file, database is None or database.is_sqlite):
                progress((file.report.ratings + file.report.duplicates) / len(file), "Preparing")
                yield chunk

        file.report.changed = _load(database, "ratings", chunks(), progress)
    file.report.warnings += mismatch_warnings(database or compared, file.items, titles=False)
    file.report.dry_run = database is None
    return file.report


def import_events(
    database: Database | None,
    source: Source,
    options: EventOptions | None = None,
    *,
    event_days: float | None = None,
    progress: Progress = no_progress,
    compared: Database | None = None,
) -> EventsReport:
    """With no database this is a dry run, which reads and checks everything."""
    with open_events(source, options or EventOptions(), progress) as file:
        report = file.report

        def chunks() -> Iterator[bytes]:
            for chunk in event_chunks.cut(file, database):
                progress(report.events / (len(file) - report.duplicates), "Preparing")
                yield chunk

        try:
            report.changed = _load(database, "events", chunks(), progress, file.types.ids())
        except TooManyTypesError as error:
            raise FileError(f"The type {error}. Nothing was stored.") from error
    report.warnings += mismatch_warnings(database or compared, file.items, titles=False)
    if event_days and file.time_span and file.time_span[0] < time.time() - event_days * 86_400:
        report.warnings.append(
            f"Some events are older than FOLDIN_EVENT_DAYS ({event_days:g}), and will be deleted."
        )
    report.dry_run = database is None
    return report


def import_items(
    database: Database | None,
    source: Source,
    options: ItemOptions | None = None,
    *,
    sync: Sync | None = None,
    progress: Progress = no_progress,
    compared: Database | None = None,
) -> ItemsReport:
    """With no database this is a dry run, which reads and checks everything."""
    if database:
        # The file is compared with what is stored, so that must be all there.
        journal.finish_imports(database)
    with open_items(source, options or ItemOptions(), sync is not None) as file:
        cleared = {*file.report.attributes, *sync.earlier_attributes} if sync else ()
        edits = (item_chunks.edit_of(file, row, bool(sync), cleared) for row in file.rows(progress))
        changes = item_chunks.changing(database, edits) if database else edits
        if sync and (known := database or compared):
            changes = chain(changes, lacking_items(known, file, sync.force))
        try:
            file.report.changed = _load(database, "items", item_chunks.cut(changes), progress)
        except TooManyAttributesError as error:
            raise FileError(str(error)) from None
    file.report.warnings += mismatch_warnings(database or compared, file.ids, titles=True)
    file.report.dry_run = database is None
    return file.report


def _load(
    database: Database | None,
    kind: Kind,
    chunks: Iterable[bytes],
    progress: Progress,
    event_types: Sequence[str] = (),
) -> int | None:
    with tempfile.TemporaryFile() as staged:
        # Every chunk is made first, so that the write lock is held only for copying them.
        sizes = [staged.write(chunk) for chunk in chunks]
        if database is None:
            return None
        if not sizes:
            return 0
        staged.seek(0)
        journal.finish_imports(database)
        if len(sizes) == 1:
            return journal.store_now(database, kind, staged.read())
        ids = journal.commit_chunks(database, kind, map(staged.read, sizes), event_types)
    try:
        progress(0, STORING)
        return journal.store_chunks(database, ids, lambda share: progress(share, STORING))
    except UnavailableError as error:
        raise UnavailableError(f"{error} {UNFINISHED}") from error
