"""What only the dashboard asks for. These routes are not public, and change with it."""

import asyncio

from fastapi import APIRouter, Request
from pydantic import BaseModel

from foldin.app.checks.silence import SILENCE_QUERY
from foldin.app.http.dependencies import ServingDep, ShelvingDep
from foldin.app.routes.checks import current_checks
from foldin.app.schemas.fields import Id
from foldin.app.schemas.shelves import ListsRequest, ShelfOptions
from foldin.app.serving.listed_items import describe_items
from foldin.app.serving.pages import open_page
from foldin.app.serving.predictions import Reply
from foldin.app.serving.steering import unknown_items
from foldin.app.shelves.shelf_list import make_list
from foldin.store.records.inspection import read_usual_types

router = APIRouter(include_in_schema=False)


class Preview(BaseModel):
    options: ShelfOptions
    user: Id | None = None
    item: Id | None = None


@router.get("/dashboard/site")
async def get_site(request: Request, serving: ServingDep) -> Reply:
    settings = serving.settings
    ((latest_time, *_),) = await serving.reader.ask(SILENCE_QUERY, {})
    # The demo's own key lasts only until it stops, so it is none to paste.
    key = settings.public_key if settings.api_key else None
    return {
        "types": await asyncio.to_thread(read_usual_types, serving.database),
        "latest_time": latest_time or None,
        "public_key": key.get_secret_value() if key else None,
        "origins": settings.cors_origins,
        "has_storefront": request.app.state.has_storefront,
    }


@router.get("/admin/dashboard/faults")
async def get_faults(serving: ServingDep, shelving: ShelvingDep) -> Reply:
    """The checks that fail, with what each names."""
    return {"faults": [it._asdict() for it in await current_checks(serving, shelving) if not it.ok]}


@router.post("/admin/dashboard/preview")
async def preview_shelf(serving: ServingDep, body: Preview) -> Reply:
    """The list of a shelf that need not be stored. It is not recorded, and knows no showings."""
    users, own = ([it] if it else [] for it in (body.user, body.item))
    found = await serving.lookup.find(users, {*own, *body.options.exclude})
    version = await serving.list_version(found.head)
    page = await open_page(serving, version, found, user=body.user, needed=own, fresh=False)
    request = ListsRequest(shelves=["preview"], user=body.user, item=body.item)
    made = await make_list(
        serving,
        page,
        request,
        name="",
        shelf=body.options,
        memory=None,
        taken=page.positions(own).tolist(),
    )
    return {
        "items": await describe_items(serving, page, made.ranked, ["price"]),
        "warnings": made.warnings + unknown_items("item", own, found.items),
        "is_stranger": page.visitor.basis(version) == "unknown",
    }
