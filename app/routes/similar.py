"""Items that are like an item, and users who are like a user."""

import asyncio

from foldin.app.http.dependencies import Ignored, ServingDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import list_replies
from foldin.app.schemas.fields import Count, Fresh, Offset, PathId, Several
from foldin.app.schemas.rules import BoostText, CapsText, FilterText, parse_steering
from foldin.app.serving.context import Serving
from foldin.app.serving.lists import ListRequest, rank_list
from foldin.app.serving.pages import open_page
from foldin.app.serving.predictions import Reply
from foldin.app.serving.steering import ListOptions, ignored_parameters
from foldin.app.serving.version import Version
from foldin.app.serving.visitors import load_visitor
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.lists.similar_users import similar_users as rank_users
from foldin.engine.types import Floats
from foldin.store.records.lookup import Entry
from foldin.store.records.users import read_user_ids

router = lean_router("Recommendations")


@router.get("/similar/items/{item}", response_model=list_replies.SimilarItems)
async def similar_items(
    serving: ServingDep,
    ignored: Ignored,
    item: PathId,
    n: Count = 10,
    offset: Offset = 0,
    category: Several = (),  # type: ignore[assignment]
    exclude: Several = (),  # type: ignore[assignment]
    filter: FilterText = None,
    boost: BoostText = None,
    max_per: CapsText = None,
    fresh: Fresh = False,
) -> Reply:
    """Items that go with this one in people's histories, or are described alike.

    An item with no history is matched by its text. An unknown item has none.
    """
    steering = parse_steering(filter=filter, boost=boost, max_per=max_per)
    options = ListOptions(steering=steering, categories=[category], exclude=exclude, commas=True)
    version, found = await serving.begin_list(items=options.item_ids | {item})
    entry, items, warnings = found.items.get(item), list[Reply](), list[str]()
    if entry:
        page = await open_page(serving, version, found, needed=[item], fresh=fresh)
        request = ListRequest(depth=offset + n, options=options, rank="similar", item=item)
        _, ranked, warnings = await rank_list(serving, page, request)
        positions, scores = ranked.take(slice(offset, None))
        labelled = zip(page.index.catalogue.labels(positions), scores.tolist(), strict=True)
        items = [{"item": it.id, "title": it.title, "score": score} for it, score in labelled if it]
    basis = version.history_basis("item", entry)
    reply = {"item": item, "items": items, "version": version.number, "basis": {"item": basis}}
    warnings += ignored_parameters(ignored)
    return reply | {"warnings": warnings} if warnings else reply


@router.get("/similar/users/{user}", response_model=list_replies.SimilarUsers)
async def similar_users(serving: ServingDep, user: PathId, n: Count = 10) -> Reply:
    """Users who pick and like the same items. An unknown user has none."""
    version, found = await serving.begin_list(users=[user])
    visitor, ranker = await load_visitor(serving, version, found, user), version.trained.ranker
    users, basis = [], visitor.basis(version)
    if visitor.entry and basis != "unknown":
        index = await serving.candidates(version, found.head, needed=visitor.item_keys)
        histories = ranker.batch(index.site, [visitor.person(index, None)])
        vector = await asyncio.to_thread(lambda: histories.taste[0])
        users = await _like_user(serving, version, visitor.entry, vector, n)
    return {"user": user, "users": users, "version": version.number, "basis": {"user": basis}}


async def _like_user(
    serving: Serving, version: Version, entry: Entry, vector: Floats, n: int
) -> list[Reply]:
    ranker, rated = version.trained.ranker, await _rated(serving, version, entry)
    keys = ranker.ids["user"].ids
    allowed = keys != entry.key
    # The model still has those who were deleted since it was trained. Only SQL can tell them apart.
    while True:
        rows, scores = await asyncio.to_thread(
            rank_users, ranker, vector, 2 * n + 100, allowed, rated
        )
        nearest = dict(zip(keys[rows].tolist(), scores.tolist(), strict=True))
        ids = await asyncio.to_thread(read_user_ids, serving.database, nearest)
        if len(ids) >= min(n, len(nearest)):
            return [{"user": ids[key], "score": nearest[key]} for key in nearest if key in ids][:n]
        allowed[ranker.ids["user"].rows(nearest.keys() - ids.keys())] = False


async def _rated(
    serving: Serving, version: Version, entry: Entry
) -> tuple[RatingModel, Floats] | None:
    if not (version.trained.ratings and entry.ratings):
        return None
    return version.model, (await serving.states.one(version, version.predictor(), "user", entry))[1]
