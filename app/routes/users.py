"""Users and their ratings."""

import asyncio
from typing import Annotated

from fastapi import Query

from foldin.app.errors import Problem
from foldin.app.http.dependencies import ServingDep, ShelvingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import record_replies
from foldin.app.schemas.fields import Count, PathId
from foldin.app.schemas.requests import MergeRequest
from foldin.app.serving.memberships import memberships
from foldin.app.serving.predictions import Reply
from foldin.app.shelves.merging import merge_guest
from foldin.store.records import deletion
from foldin.store.records.lookup import Entry, Found
from foldin.store.records.users import read_user_ratings

router = lean_router("Users")

Cursor = Annotated[
    str, Query(pattern=r"^[0-9]{1,18}$", description="The `next_cursor` of the page before.")
]


@router.get("/users/{user}", response_model=record_replies.User)
async def get_user(serving: ServingDep, user: PathId) -> Reply:
    """How many ratings and events a user has, and the user's share in each cluster."""
    found = await serving.lookup.find(users=[user])
    entry = existing_user(found, user)
    shares = await memberships(serving, await serving.active.get(found.head), "user", entry)
    return {"user": user, "ratings": entry.ratings, "events": entry.events, "memberships": shares}


@router.delete("/users/{user}", status_code=204)
async def delete_user(serving: ServingDep, writer: WriterDep, user: PathId) -> None:
    """Delete a user and all of the user's ratings, events and showings."""
    key = await writer.run_long(deletion.delete_user, user)
    await serving.forget("user", key)


@router.post("/users/{user}/merge", status_code=204)
async def merge(
    serving: ServingDep,
    writer: WriterDep,
    shelving: ShelvingDep,
    user: PathId,
    body: MergeRequest,
) -> None:
    """Move a guest's events, ratings and showings to the user, and delete the guest."""
    if body.guest == user:
        raise Problem(422, "must not be the user itself", field="from")
    await merge_guest(serving, writer, shelving, user, body.guest)


@router.get("/users/{user}/ratings", response_model=record_replies.UserRatings)
async def list_ratings(
    serving: ServingDep, user: PathId, n: Count = 100, cursor: Cursor = "0"
) -> Reply:
    """A page of a user's ratings. The order does not change as ratings come and go."""
    entry = existing_user(await serving.lookup.find(users=[user]), user)
    rated = await asyncio.to_thread(
        read_user_ratings, serving.database, entry.key, int(cursor), n + 1
    )
    return {
        "user": user,
        "ratings": [
            {"item": one.id, "title": one.title, "rating": one.value, "timestamp": one.time}
            for one in rated[:n]
        ],
        "next_cursor": str(rated[n - 1].key) if len(rated) > n else None,
    }


def existing_user(found: Found, user: str) -> Entry:
    if (entry := found.users.get(user)) is None:
        raise Problem(404, "there is no user with this id", field="user")
    return entry
