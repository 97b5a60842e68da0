"""A list, from top to bottom: load the user, bring the items up to date, rank, and describe."""

import asyncio
from collections.abc import Collection, Container

import numpy as np

from foldin.app.schemas.requests import RecommendRequest
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.explanations import reasons
from foldin.app.serving.memberships import memberships, visitor_memberships
from foldin.app.serving.predictions import Reply
from foldin.app.serving.version import Version
from foldin.app.serving.visitors import Visitor, load_visitor
from foldin.engine.ranking.lists import ListQuery, top_items
from foldin.engine.types import Floats, Ints, Mask
from foldin.store.records.items import Item
from foldin.store.records.lookup import Found

# Within these, ranking takes a millisecond or two, and a thread would only add to that.
INLINE_ITEMS, INLINE_RESULTS, INLINE_HISTORY = 20_000, 100, 1000


async def recommend(serving: Serving, request: RecommendRequest, *, commas: bool = False) -> Reply:
    """With `commas`, an unknown item or category that has commas is read as a list."""
    users = [request.user] if request.user else []
    version, found = await serving.begin_list(users, _named_items(request, commas))

    unsaved = request.ratings or (), request.events or ()
    visitor = await load_visitor(serving, version, found, request.user, *unsaved)
    predicting = await serving.active.for_ratings(version, found.head)
    state = await visitor.rating_state(serving, predicting) if predicting else None

    needed = np.append(visitor.item_keys, _keys(request.candidates or (), found))
    index = await serving.candidates(version, found.head, fresh=request.fresh, needed=needed)

    query = ListQuery(
        request.offset + request.n,
        request.rank,
        request.repeats,
        index.visible,
        _wanted(request, commas, index, found),
        await _had(serving, request, visitor, index),
    )
    person = visitor.person(index, state if index.site.ratings else None)
    arguments = version.trained.ranker, index.site, person, query
    quick = _is_quick(index, query, visitor)
    ranked = top_items(*arguments) if quick else await asyncio.to_thread(top_items, *arguments)

    positions, scores = ranked.positions[request.offset :], ranked.scores[request.offset :]
    listed = [index.items[key] for key in index.keys[positions].tolist()]
    estimates = await _estimates(serving, predicting, state, index, positions, listed)
    items = list(map(_describe, listed, scores.tolist(), estimates))
    reply = {"items": items, "version": version.number, "basis": {"user": visitor.basis(version)}}
    if request.explain:
        for item, why in zip(
            items, await _because(serving, predicting, visitor, listed), strict=True
        ):
            item["because"] = why
        reply["memberships"] = await _memberships(serving, version, visitor)
    return reply


def _named_items(request: RecommendRequest, commas: bool) -> set[str]:
    unsaved = [new.item for new in request.ratings or ()] + [e.item for e in request.events or ()]
    named = {*request.exclude, *(request.candidates or ()), *unsaved}
    return named | _split(request.exclude, ()) if commas else named


def _split(names: Collection[str], known: Container[str]) -> set[str]:
    return {part for name in names for part in ([name] if name in known else name.split(","))}


def _keys(ids: Collection[str], found: Found) -> Ints:
    return np.array([entry.key for entry in map(found.items.get, ids) if entry], np.int64)


def _wanted(
    request: RecommendRequest, commas: bool, index: CandidateIndex, found: Found
) -> Mask | None:
    """The positions that pass the request's filters, if it has any."""
    masks = []
    if request.exclude:
        names = _split(request.exclude, found.items) if commas else request.exclude
        masks.append(~index.mask(_keys(names, found)))
    if request.category:
        names = _split(request.category, index.categories) if commas else request.category
        masks.append(index.mask(key for name in names for key in index.categories.get(name, ())))
    if request.candidates is not None:
        masks.append(index.mask(_keys(request.candidates, found)))
    return np.logical_and.reduce(masks) if masks else None


async def _had(
    serving: Serving, request: RecommendRequest, visitor: Visitor, index: CandidateIndex
) -> Ints | None:
    if request.repeats == "mix":
        return None
    stored = await serving.timelines.event_items(visitor.entry)
    positions = index.positions(np.append(stored, visitor.session_keys))
    return positions[positions >= 0]


def _is_quick(index: CandidateIndex, query: ListQuery, visitor: Visitor) -> bool:
    shallow = query.rank == "relevance" and query.n <= INLINE_RESULTS and query.wanted is None
    return shallow and len(index.keys) <= INLINE_ITEMS and len(visitor.item_keys) <= INLINE_HISTORY


async def _estimates(
    serving: Serving,
    predicting: Version | None,
    state: Floats | None,
    index: CandidateIndex,
    positions: Ints,
    listed: list[Item],
) -> list[list[float] | None]:
    """Each item's predicted rating, deviation and interval. None with no ratings at all."""
    if predicting is None or state is None or not listed:
        return [None] * len(listed)
    predictor = predicting.predictor()
    if index.site.ratings:
        moments = index.site.ratings.moments(state, positions)
    else:
        moments = predictor.moments(state, np.array(await _states(serving, predicting, listed)))
    return list(np.array(predictor.bounded(*moments)).T.tolist())


async def _states(serving: Serving, predicting: Version, listed: list[Item]) -> list[Floats]:
    predictor, states = predicting.predictor(), serving.states
    return [(await states.one(predicting, predictor, "item", item.entry))[1] for item in listed]


def _describe(item: Item, score: float, estimate: list[float] | None) -> Reply:
    return {
        "item": item.id,
        "title": item.title,
        "categories": item.categories,
        "score": score,
        "prediction": estimate and estimate[0],
        "std": estimate and estimate[1],
        "interval": estimate and estimate[2:],
    }


async def _because(
    serving: Serving, predicting: Version | None, visitor: Visitor, listed: list[Item]
) -> list[list[Reply]]:
    if predicting is None:
        return [[] for _ in listed]
    _, row = predicting.locate("user", visitor.entry)
    states = await _states(serving, predicting, listed)
    arguments = serving.database, predicting, predicting.predictor(), visitor.ratings, row, states
    return await asyncio.to_thread(reasons, *arguments)


async def _memberships(serving: Serving, version: Version, visitor: Visitor) -> list[float] | None:
    if not visitor.has_unsaved:
        return await memberships(serving, version, "user", visitor.entry)
    return await visitor_memberships(version, visitor.entry, visitor.ratings, visitor.item_keys)
