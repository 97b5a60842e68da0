"""Items that are like an item, and users who are like a user."""

import asyncio

import numpy as np

from foldin.app.http.dependencies import ServingDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.schemas.fields import Count, PathId
from foldin.app.serving.context import Serving
from foldin.app.serving.memberships import alike_users, pick_state
from foldin.app.serving.predictions import Reply
from foldin.app.serving.version import Version
from foldin.engine.ranking.similarity import neighbours
from foldin.engine.types import Mask, Side
from foldin.store.records.lookup import Entry
from foldin.store.records.users import read_user_ids

router = lean_router("Recommendations")


@router.get("/similar/items/{item}", response_model=replies.SimilarItems)
async def similar_items(serving: ServingDep, item: PathId, n: Count = 10) -> Reply:
    """Items that the same people pick and like. An unknown item has none."""
    version, found = await serving.begin(items=[item])
    index, entry = await serving.candidates(version, found.head), found.items.get(item)
    nearest = await _nearest(serving, version, "item", entry, n, index.visible)
    return {
        "item": item,
        "items": [
            {"item": index.items[key].id, "title": index.items[key].title, "score": score}
            for key, score in nearest.items()
        ],
        "version": version.number,
        "basis": {"item": version.locate("item", entry)[0]},
    }


@router.get("/similar/users/{user}", response_model=replies.SimilarUsers)
async def similar_users(serving: ServingDep, user: PathId, n: Count = 10) -> Reply:
    """Users who pick and like the same items. An unknown user has none."""
    found = await serving.lookup.find(users=[user])
    if (version := await serving.active.get(found.head)) is None:
        return {"user": user, "users": [], "version": 0, "basis": {"user": "unknown"}}
    entry, model = found.users.get(user), version.trained
    # Ratings cannot place a user who has none, but the clusters of picks can.
    if (picks := model.pick_clusters) and not (model.ratings and entry and entry.ratings):
        vocabulary = picks.ids["user"]
        basis, state = await pick_state(serving, version, "user", entry)
    else:
        picks, vocabulary = None, version.model.ids["user"]
        basis, _ = version.locate("user", entry)
    allowed = vocabulary.ids != entry.key if entry and basis != "unknown" else None

    async def search(count: int, allowed: Mask) -> dict[int, float]:
        if picks is None:
            return await _nearest(serving, version, "user", entry, count, allowed)
        rows, scores = await asyncio.to_thread(alike_users, picks, state, count, allowed)
        return dict(zip(vocabulary.ids[rows].tolist(), scores.tolist(), strict=True))

    users: list[Reply] = []
    # The model still has those who were deleted since it was trained. Only SQL can tell them apart.
    while allowed is not None:
        nearest = await search(2 * n + 100, allowed)
        ids = await asyncio.to_thread(read_user_ids, serving.database, nearest)
        users = [{"user": ids[key], "score": score} for key, score in nearest.items() if key in ids]
        if len(ids) >= min(n, len(nearest)):
            break
        allowed[vocabulary.rows(nearest.keys() - ids.keys())] = False
    return {
        "user": user,
        "users": users[:n],
        "version": version.number,
        "basis": {"user": basis},
    }


async def _nearest(
    serving: Serving, version: Version, side: Side, entry: Entry | None, n: int, allowed: Mask
) -> dict[int, float]:
    """Scores by key, best first."""
    model = version.model
    basis, row = version.locate(side, entry)
    if basis == "unknown" or not allowed.any():
        return {}
    _, state = await serving.states.one(version, version.predictor(), side, entry)
    _, pick = await serving.states.one(version, model.als_encoder, side, entry)
    itself = np.array([row]) if row >= 0 else None
    rows, scores = await asyncio.to_thread(
        neighbours, model, side, state, pick, n, allowed=allowed, excluded=itself
    )
    return dict(zip(model.ids[side].ids[rows].tolist(), scores.tolist(), strict=True))
