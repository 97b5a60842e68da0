"""Shelves: their lists, their options, and what they earn."""

import asyncio
import json
from typing import Annotated

from fastapi import Path, Query

from foldin.app.browser import permissions
from foldin.app.errors import Problem
from foldin.app.http.dependencies import BrowserDep, ServingDep, ShelvingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import shelf_replies
from foldin.app.schemas.shelves import MAX_OPTIONS_BYTES, NAME_PATTERN, ListsRequest, ShelfRequest
from foldin.app.serving.predictions import Reply
from foldin.app.shelves.known import Shelf, whole_options
from foldin.app.shelves.merging import merge_guest
from foldin.app.shelves.page import serve_lists
from foldin.app.shelves.reports import read_reports
from foldin.store.errors import InvalidValueError
from foldin.store.shelves import definitions

router = lean_router("Shelves")

MAX_DAYS = 36_500
# A report waits this long for the latest showings and clicks, and then goes without them.
PATIENCE_SECONDS = 0.5

Name = Annotated[str, Path(pattern=NAME_PATTERN)]
Days = Annotated[int, Query(ge=1, le=MAX_DAYS, description="The latest days, in UTC, with today.")]


@router.post("/lists", response_model=shelf_replies.Lists)
async def get_lists(
    serving: ServingDep,
    writer: WriterDep,
    shelving: ShelvingDep,
    browser: BrowserDep,
    body: ListsRequest,
) -> Reply:
    """A list for each shelf, with no item in two of them. They are recorded as shown."""
    if browser is None:
        return await serve_lists(serving, shelving, body)
    permissions.check_lists(browser, body)
    if (guest := permissions.guest_to_merge(browser, [body.user])) and browser.user:
        await merge_guest(serving, writer, shelving, browser.user, guest)
    body.user = browser.user or body.user
    return await serve_lists(serving, shelving, body, is_public=True)


@router.get("/admin/shelves", response_model=shelf_replies.Shelves)
async def list_shelves(serving: ServingDep, shelving: ShelvingDep) -> Reply:
    """The built-in shelves, and then the others by name."""
    return {
        "shelves": [_describe(it) for it in (await shelving.known.current(serving.lookup)).values()]
    }


@router.get("/admin/shelves/{name}", response_model=shelf_replies.Shelf)
async def get_shelf(serving: ServingDep, shelving: ShelvingDep, name: Name) -> Reply:
    """A shelf's options."""
    if (shelf := (await shelving.known.current(serving.lookup)).get(name)) is None:
        raise Problem(404, f"there is no shelf {name!r}", field="name")
    return _describe(shelf)


@router.put("/admin/shelves/{name}", response_model=shelf_replies.Shelf)
async def put_shelf(writer: WriterDep, name: Name, body: ShelfRequest) -> Reply:
    """Create a shelf, or replace its options. A change ends its experiment, or starts it anew."""
    options = whole_options(name, body.given)
    if (size := len(json.dumps(options))) > MAX_OPTIONS_BYTES:
        raise Problem(
            422, f"has {size:,} bytes, and the limit is {MAX_OPTIONS_BYTES:,}", field="body"
        )
    try:
        await writer.run(definitions.put_shelf, name, options)
    except InvalidValueError as error:
        raise Problem(422, str(error), field="name") from None
    return {"name": name, **options}


@router.delete("/admin/shelves/{name}", status_code=204)
async def delete_shelf(writer: WriterDep, name: Name) -> None:
    """Delete a shelf, or restore a built-in one. Its totals stay."""
    await writer.run(definitions.delete_shelf, name)


@router.get("/admin/reports", response_model=shelf_replies.Reports)
async def get_reports(serving: ServingDep, shelving: ShelvingDep, days: Days = 30) -> Reply:
    """Each shelf's lists, clicks, conversions and revenue, and its experiments."""
    await shelving.recorder.catch_up(PATIENCE_SECONDS)
    names = list(await shelving.known.current(serving.lookup))
    return await asyncio.to_thread(read_reports, serving.database, names, days)


def _describe(shelf: Shelf) -> Reply:
    return {"name": shelf.name, **shelf.options}
