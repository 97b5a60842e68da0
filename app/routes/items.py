"""The item catalogue."""

import asyncio
from typing import Annotated

from fastapi import Query

from foldin.app.errors import Problem
from foldin.app.http.dependencies import ServingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.schemas.fields import Count, Offset, PathId, QueryText
from foldin.app.schemas.requests import ItemRequest
from foldin.app.serving.explanations import memberships
from foldin.app.serving.predictions import Reply
from foldin.store.records import deletion
from foldin.store.records.items import Item, ItemEdit, put_items, read_item, search_items

router = lean_router("Items")

Search = Annotated[
    QueryText, Query(max_length=256, description="Words of the title in any case, or a whole id.")
]


@router.get("/items", response_model=replies.Items)
async def list_items(
    serving: ServingDep,
    q: Search = "",
    category: QueryText | None = None,
    n: Count = 20,
    offset: Offset = 0,
) -> Reply:
    """List or search the items, hidden ones too, most rated first."""
    found = await asyncio.to_thread(search_items, serving.database, q, category, n, offset)
    return {"items": [_describe(item) for item in found]}


@router.get("/items/{item}", response_model=replies.Item)
async def get_item(serving: ServingDep, item: PathId) -> Reply:
    """An item's details, how many ratings it has, and its share in each cluster."""
    stored = await asyncio.to_thread(read_item, serving.database, item)
    if stored is None:
        raise Problem(404, "there is no item with this id", field="item")
    version = await serving.active.get((await serving.lookup.find()).head)
    shares = await memberships(serving, version, "item", stored.entry)
    return {**_describe(stored), "memberships": shares}


@router.put("/items/{item}", response_model=replies.Item)
async def put_item(
    serving: ServingDep, writer: WriterDep, item: PathId, body: ItemRequest
) -> Reply:
    """Create an item, or change the fields that are given."""
    given = body.model_fields_set
    edit = ItemEdit(
        item,
        title=(body.title or "") if "title" in given else None,
        categories=(body.categories or []) if "categories" in given else None,
        hidden=bool(body.hidden) if "hidden" in given else None,
    )
    await writer.run(put_items, [edit])
    return await get_item(serving, item)


@router.delete("/items/{item}", status_code=204)
async def delete_item(serving: ServingDep, writer: WriterDep, item: PathId) -> None:
    """Delete an item and all of its ratings, if there is such an item."""
    key = await writer.run(deletion.delete_item, item)
    await serving.forget("item", key)


def _describe(item: Item) -> Reply:
    return {
        "item": item.id,
        "title": item.title,
        "categories": item.categories,
        "hidden": item.hidden,
        "ratings": item.ratings,
    }
