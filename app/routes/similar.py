"""Items that are like an item, and users who are like a user."""

import asyncio

import numpy as np

from foldin.app.http.dependencies import ServingDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.schemas.fields import Count, Fresh, PathId
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.predictions import Reply
from foldin.app.serving.version import Version
from foldin.app.serving.visitors import load_visitor
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.lists import Ranked
from foldin.engine.ranking.neighbours import neighbours
from foldin.engine.ranking.similar_items import similar_items as rank_similar
from foldin.engine.types import Floats, Side
from foldin.store.records.lookup import Entry
from foldin.store.records.users import read_user_ids

router = lean_router("Recommendations")


@router.get("/similar/items/{item}", response_model=replies.SimilarItems)
async def similar_items(
    serving: ServingDep, item: PathId, n: Count = 10, fresh: Fresh = False
) -> Reply:
    """Items that go with this one in people's histories, or are described alike.

    An item with no history is matched by its text. An unknown item has none.
    """
    version, found = await serving.begin_list(items=[item])
    entry, items = found.items.get(item), []
    if entry:
        needed = np.array([entry.key])
        index = await serving.candidates(version, found.head, fresh=fresh, needed=needed)
        positions, scores = await _like_item(serving, index, entry, n)
        listed = map(index.items.__getitem__, index.keys[positions].tolist())
        items = [
            {"item": one.id, "title": one.title, "score": score}
            for one, score in zip(listed, scores.tolist(), strict=True)
        ]
    basis = version.history_basis("item", entry)
    return {"item": item, "items": items, "version": version.number, "basis": {"item": basis}}


@router.get("/similar/users/{user}", response_model=replies.SimilarUsers)
async def similar_users(serving: ServingDep, user: PathId, n: Count = 10) -> Reply:
    """Users who pick and like the same items. An unknown user has none."""
    version, found = await serving.begin_list(users=[user])
    visitor, ranker = await load_visitor(serving, version, found, user), version.trained.ranker
    users, basis = [], visitor.basis(version)
    if visitor.entry and basis != "unknown":
        index = await serving.candidates(version, found.head, needed=visitor.item_keys)
        vector = await asyncio.to_thread(
            ranker.user_vector, index.site, visitor.person(index, None)
        )
        users = await _like_user(serving, version, visitor.entry, vector, n)
    return {"user": user, "users": users, "version": version.number, "basis": {"user": basis}}


async def _like_item(serving: Serving, index: CandidateIndex, entry: Entry, n: int) -> Ranked:
    ranker, position = index.version.trained.ranker, index.positions(np.array([entry.key]))
    # It was deleted a moment ago.
    if position[0] < 0:
        return Ranked(position[:0], np.zeros(0))
    if not ranker.is_formula:
        arguments = index.site, index.version.trained.ratings, int(position[0]), n, index.visible
        return await asyncio.to_thread(rank_similar, *arguments)
    allowed = (index.visible & (index.keys != entry.key))[: len(ranker.ids["item"])]
    rated = await _rated(serving, index.version, "item", entry)
    vector = index.site.factors.rows(position)[0]
    return await asyncio.to_thread(neighbours, ranker, "item", vector, n, allowed, rated)


async def _like_user(
    serving: Serving, version: Version, entry: Entry, vector: Floats, n: int
) -> list[Reply]:
    ranker, rated = version.trained.ranker, await _rated(serving, version, "user", entry)
    keys = ranker.ids["user"].ids
    allowed = keys != entry.key
    # The model still has those who were deleted since it was trained. Only SQL can tell them apart.
    while True:
        rows, scores = await asyncio.to_thread(
            neighbours, ranker, "user", vector, 2 * n + 100, allowed, rated
        )
        nearest = dict(zip(keys[rows].tolist(), scores.tolist(), strict=True))
        ids = await asyncio.to_thread(read_user_ids, serving.database, nearest)
        if len(ids) >= min(n, len(nearest)):
            return [{"user": ids[key], "score": nearest[key]} for key in nearest if key in ids][:n]
        allowed[ranker.ids["user"].rows(nearest.keys() - ids.keys())] = False


async def _rated(
    serving: Serving, version: Version, side: Side, entry: Entry
) -> tuple[RatingModel, Floats] | None:
    if not (version.trained.ratings and entry.ratings):
        return None
    return version.model, (await serving.states.one(version, version.predictor(), side, entry))[1]
