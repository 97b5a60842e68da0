"""Importing a file, and exporting ratings, events or items."""

import tempfile
from collections.abc import AsyncIterator, Generator
from typing import IO, Annotated

from anyio import CancelScope
from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field

from foldin.app.errors import Problem
from foldin.app.http.dependencies import ServicesDep
from foldin.app.services import Services
from foldin.store.transfer.files.errors import FileTooLargeError
from foldin.store.transfer.files.limits import check_size
from foldin.store.transfer.files.options import (
    Duplicates,
    EventOptions,
    ExportFormat,
    ItemOptions,
    Kind,
    RatingOptions,
)
from foldin.store.transfer.files.report import AnyReport

router = APIRouter(prefix="/admin", tags=["admin"])

_Options = RatingOptions | EventOptions | ItemOptions

_MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
_OPTIONS: dict[Kind, type[_Options]] = {
    "ratings": RatingOptions,
    "events": EventOptions,
    "items": ItemOptions,
}
_FILE_BODY = {
    "required": True,
    "description": "The file itself, in any format that `foldin import` reads.",
    "content": {
        "text/csv": {"schema": {"type": "string"}, "example": "user,item,rating\nada,50,4\n"},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


class ImportQuery(ItemOptions, EventOptions):
    kind: Kind = Field(default="ratings", description="What the file holds.")
    # These two are worded for both ratings and events.
    rating_column: str | None = Field(default=None, description="The rating's column, or 'none'.")
    duplicates: Duplicates | None = Field(default=None, description="What repeated rows become.")
    dry_run: bool = Field(default=False, description="Check and summarise, but store nothing.")
    sync: bool = Field(default=False, description="Hide the items that the file lacks.")
    force: bool = Field(default=False, description="Sync even if that hides over half of them.")


@router.post("/import", openapi_extra={"requestBody": _FILE_BODY})
async def import_file(
    request: Request, query: Annotated[ImportQuery, Query()], services: ServicesDep
) -> AnyReport:
    """Load a file of ratings, events or items, all or nothing. Options are the commands' flags."""
    options = _options(query)
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise Problem(415, "Send the file itself as the body: curl --data-binary @FILE.")
    try:
        with tempfile.TemporaryFile() as file:
            await _receive(request, file)
            return await run_in_threadpool(_import, services, file, options, query)
    except FileTooLargeError as error:
        raise Problem(413, str(error)) from error
    except OSError as error:
        raise Problem(507, f"The server has no room for the file: {error.strerror}.") from error


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
async def export_file(
    services: ServicesDep,
    form: Annotated[ExportFormat, Query(alias="format")] = "csv",
    kind: Kind = "ratings",
) -> StreamingResponse:
    """Every rating, event or item, as CSV or JSON Lines."""
    pieces = await run_in_threadpool(_export, services, kind, form)
    # Taken now, while a failure can still set the status.
    first = await run_in_threadpool(next, pieces, b"")
    headers = {"Content-Disposition": f'attachment; filename="{kind}.{form}"'}
    return StreamingResponse(_stream(first, pieces), 200, headers, _MEDIA_TYPES[form])


def _options(query: ImportQuery) -> _Options:
    model = _OPTIONS[query.kind]
    given = query.model_dump(exclude={"kind", "dry_run"}, exclude_defaults=True)
    if query.force and not query.sync:
        raise Problem(422, "needs `sync`", field="force")
    if query.kind == "items":
        given = {name: value for name, value in given.items() if name not in ("sync", "force")}
    if stray := sorted(given.keys() - model.model_fields.keys()):
        raise Problem(422, f"does not apply to a file of {query.kind}", field=stray[0])
    return model(**given)


async def _receive(request: Request, file: IO[bytes]) -> None:
    check_size(int(request.headers.get("content-length", 0)))
    async for piece in request.stream():
        check_size(file.tell() + len(piece))
        await run_in_threadpool(file.write, piece)


def _import(
    services: Services, file: IO[bytes], options: _Options, query: ImportQuery
) -> AnyReport:
    # Arrow is large and slow to load, so an API process does without it until a file comes.
    from foldin.app.demo.loading import sample_warnings
    from foldin.store.transfer.imports.loading import import_events, import_items, import_ratings
    from foldin.store.transfer.imports.syncing import Sync

    database, settings = None if query.dry_run else services.database, services.settings
    if isinstance(options, ItemOptions):
        sync = Sync(query.force) if query.sync else None
        return import_items(database, file, options, sync=sync, compared=services.database)
    report: AnyReport
    if isinstance(options, EventOptions):
        report = import_events(
            database, file, options, event_days=settings.event_days, compared=services.database
        )
    else:
        report = import_ratings(
            database, file, options, scale=settings.scale, compared=services.database
        )
    report.warnings[:0] = sample_warnings(database)
    return report


def _export(services: Services, kind: Kind, form: ExportFormat) -> Generator[bytes]:
    from foldin.store.transfer.export import export_rows

    return export_rows(services.database, kind, form)


async def _stream(first: bytes, pieces: Generator[bytes]) -> AsyncIterator[bytes]:
    try:
        yield first
        while piece := await run_in_threadpool(next, pieces, b""):
            yield piece
    finally:
        # A client that leaves must not keep its snapshot open.
        with CancelScope(shield=True):
            await run_in_threadpool(pieces.close)
