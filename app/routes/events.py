"""Storing, listing and deleting events."""

import asyncio
import struct
from typing import Annotated

from fastapi import Query

from foldin.app.browser import permissions
from foldin.app.errors import Problem
from foldin.app.http.dependencies import BrowserDep, ServingDep, ShelvingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.routes.users import existing_user
from foldin.app.schemas import record_replies, replies
from foldin.app.schemas.fields import Count, EventType, PathId
from foldin.app.schemas.requests import NewEvents
from foldin.app.serving.predictions import Reply
from foldin.app.shelves.merging import merge_guest
from foldin.store.errors import TooManyTypesError
from foldin.store.records import deletion
from foldin.store.records.users import UserEvent, read_user_events

router = lean_router("Events")

# In the order of `Event`.
_FIELDS = "user", "item", "type", "timestamp", "value", "list", "revenue"
# A cursor is the last event's time and arrival, in hexadecimal.
_POSITION = struct.Struct(">dq")
Types = Annotated[
    list[EventType], Query(description="Only events of these types. By default, all.")
]
Cursor = Annotated[
    str | None, Query(pattern="^[0-9a-f]{32}$", description="The `next_cursor` of the page before.")
]


@router.post("/events", response_model=replies.Stored)
async def add_events(
    serving: ServingDep,
    writer: WriterDep,
    shelving: ShelvingDep,
    browser: BrowserDep,
    body: NewEvents,
) -> dict[str, int]:
    """Store one event, or a list of up to 10,000: all or none. The reply follows the commit."""
    listed = body if isinstance(body, list) else [body]
    if browser:
        guest = permissions.guest_to_merge(browser, [event["user"] for event in listed])
        await permissions.check_events(browser, serving, listed)
        if guest and browser.user:
            await merge_guest(serving, writer, shelving, browser.user, guest)
        listed = [event | {"user": browser.user or event["user"]} for event in listed]
    events = [tuple(map(event.get, _FIELDS)) for event in listed]
    try:
        await writer.add_events(events)
    except TooManyTypesError as error:
        place = [event["type"] for event in listed].index(error.name)
        field = f"[{place}].type" if isinstance(body, list) else "type"
        raise Problem(422, str(error), field=field) from None
    return {"stored": len(listed)}


@router.get("/users/{user}/events", response_model=record_replies.UserEvents)
async def list_events(
    serving: ServingDep, user: PathId, n: Count = 100, cursor: Cursor = None
) -> Reply:
    """A page of a user's events, newest first."""
    entry = existing_user(await serving.lookup.find(users=[user]), user)
    before = _POSITION.unpack(bytes.fromhex(cursor)) if cursor else None
    found = await asyncio.to_thread(read_user_events, serving.database, entry.key, before, n + 1)
    last = found[n - 1] if len(found) > n else None
    return {
        "user": user,
        "events": list(map(_describe, found[:n])),
        "next_cursor": last and _POSITION.pack(last.time, last.arrival).hex(),
    }


@router.delete("/events/{user}/{item}", status_code=204)
async def delete_events(writer: WriterDep, user: PathId, item: PathId, type: Types = []) -> None:  # noqa: B006
    """Delete a user's events on an item, if there are any."""
    await writer.run_long(deletion.delete_events, user, item, type)


def _describe(event: UserEvent) -> Reply:
    optional = {"list": event.list, "revenue": event.revenue}
    return {
        "item": event.item,
        "title": event.title,
        "type": event.type,
        "timestamp": event.time,
        "value": event.value,
        **{name: value for name, value in optional.items() if value is not None},
    }
