"""The item catalogue."""

import asyncio
from typing import Annotated, Literal

from fastapi import Query

from foldin.app.errors import Problem
from foldin.app.http.dependencies import ServingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import record_replies, replies
from foldin.app.schemas.fields import Count, Offset, PathId, QueryText
from foldin.app.schemas.requests import ItemPatch, ItemPatches, ItemRequest, NewItems
from foldin.app.serving.memberships import memberships
from foldin.app.serving.predictions import Reply
from foldin.store.records import deletion
from foldin.store.records.item_edits import ItemEdit, TooManyAttributesError, put_items
from foldin.store.records.items import Item, read_item, search_items

router = lean_router("Items")

Search = Annotated[
    QueryText, Query(max_length=256, description="Words of the title in any case, or a whole id.")
]


@router.get("/items", response_model=record_replies.Items)
async def list_items(
    serving: ServingDep,
    q: Search = "",
    category: QueryText | None = None,
    n: Count = 20,
    offset: Offset = 0,
) -> Reply:
    """List or search the items, hidden ones too, those with the most ratings and events first."""
    found = await asyncio.to_thread(search_items, serving.database, q, category, n, offset)
    return {"items": [_describe(item) for item in found]}


@router.get("/items/{item}", response_model=record_replies.Item)
async def get_item(serving: ServingDep, item: PathId) -> Reply:
    """An item's details, how many ratings and events it has, and its share in each cluster."""
    stored = await asyncio.to_thread(read_item, serving.database, item)
    if stored is None:
        raise Problem(404, "there is no item with this id", field="item")
    version = await serving.active.get((await serving.lookup.find()).head)
    shares = await memberships(serving, version, "item", stored.entry)
    return {**_describe(stored), "memberships": shares}


@router.put("/items/{item}", response_model=record_replies.Item)
async def put_item(
    serving: ServingDep, writer: WriterDep, item: PathId, body: ItemRequest
) -> Reply:
    """Create an item, or change the fields that are given."""
    await writer.run(put_items, [_edit(item, body)])
    return await get_item(serving, item)


@router.post("/items", response_model=replies.Stored)
async def put_many_items(writer: WriterDep, body: NewItems) -> dict[str, int]:
    """Create or change up to 10,000 items, each as PUT does: all or none."""
    listed = body if isinstance(body, list) else [body]
    await writer.run(put_items, [_edit(new.item, new) for new in listed])
    return {"stored": len(listed)}


@router.patch("/items/{item}", response_model=record_replies.Item)
async def patch_item(
    serving: ServingDep, writer: WriterDep, item: PathId, body: ItemPatch
) -> Reply:
    """As PUT, but the attributes are merged into the stored ones, and a null one is removed."""
    await _patch(writer, [_edit(item, body)])
    return await get_item(serving, item)


@router.patch("/items", response_model=replies.Stored)
async def patch_many_items(writer: WriterDep, body: ItemPatches) -> dict[str, int]:
    """Create or change up to 10,000 items, each as PATCH does: all or none."""
    listed = body if isinstance(body, list) else [body]
    await _patch(writer, [_edit(new.item, new) for new in listed])
    return {"stored": len(listed)}


@router.delete("/items/{item}", status_code=204)
async def delete_item(serving: ServingDep, writer: WriterDep, item: PathId) -> None:
    """Delete an item and all of its ratings and events, if there is such an item."""
    key = await writer.run_long(deletion.delete_item, item)
    await serving.forget("item", key)


async def _patch(writer: WriterDep, edits: list[ItemEdit]) -> None:
    try:
        await writer.run(put_items, edits)
    except TooManyAttributesError as error:
        raise Problem(422, str(error), field="attributes") from None


def _edit(item: str, body: ItemPatch) -> ItemEdit:
    given = body.model_fields_set
    is_merged = not isinstance(body, ItemRequest) and body.attributes is not None
    return ItemEdit(
        item,
        title=(body.title or "") if "title" in given else None,
        categories=(body.categories or []) if "categories" in given else None,
        hidden=bool(body.hidden) if "hidden" in given else None,
        description=(body.description or "") if "description" in given else None,
        attributes={} if "attributes" in given and not is_merged else None,
        patch=body.attributes,
        available_from=_date(body.available_from) if "available_from" in given else None,
        available_until=_date(body.available_until) if "available_until" in given else None,
    )


def _date(time: float | None) -> float | Literal[""]:
    return "" if time is None else time


def _describe(item: Item) -> Reply:
    dates = {"available_from": item.available_from, "available_until": item.available_until}
    return {
        "item": item.id,
        "title": item.title,
        "description": item.description,
        "categories": item.categories,
        "attributes": item.attributes,
        "hidden": item.hidden,
        "ratings": item.ratings,
        "events": item.events,
        **{name: time for name, time in dates.items() if time is not None},
    }
