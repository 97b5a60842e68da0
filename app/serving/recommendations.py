"""A list for a stored user, for a visitor with unsaved ratings, or for a stranger."""

import asyncio
from collections.abc import Collection, Container
from dataclasses import dataclass

import numpy as np

from foldin.app.schemas.requests import RecommendRequest, UnsavedRating
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.explanations import reasons
from foldin.app.serving.listing import Listed, ListQuery, rank_items
from foldin.app.serving.memberships import memberships, visitor_memberships
from foldin.app.serving.predictions import Reply
from foldin.app.serving.states import fold_in
from foldin.app.serving.version import Basis, Version
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.types import Floats
from foldin.store.records.history import History
from foldin.store.records.lookup import Entry, Found

# Within these, ranking takes about a millisecond, which is less than a thread would cost.
INLINE_ITEMS = 20_000
INLINE_RESULTS = 100


@dataclass(frozen=True)
class _User:
    """`history` holds the stored ratings and the request's unsaved ones."""

    entry: Entry | None
    history: History
    has_unsaved: bool


async def recommend(serving: Serving, request: RecommendRequest, *, commas: bool = False) -> Reply:
    """With `commas`, an unknown item or category that has commas is read as a list."""
    users = [request.user] if request.user else []
    version, found = await serving.begin(users, _named_items(request, commas))

    entry, unsaved = found.users.get(request.user or ""), request.ratings or []
    history = _with_unsaved(await serving.states.history(version, entry), unsaved, found)
    user = _User(entry, history, bool(unsaved))
    basis, state = await _state(serving, version, version.predictor(), user)
    _, factors = await _state(serving, version, version.model.als_encoder, user)

    index = await serving.candidates(version, found.head)
    query = _list_query(request, commas, index, found, history)
    if _is_quick(index, query):
        listed = rank_items(index, state, factors, query)
    else:
        listed = await asyncio.to_thread(rank_items, index, state, factors, query)

    items = [_describe(index, one) for one in listed]
    reply = {"items": items, "version": version.number, "basis": {"user": basis}}
    if request.explain:
        await _add_explanation(reply, serving, user, index, listed)
    return reply


def _named_items(request: RecommendRequest, commas: bool) -> set[str]:
    rated = (rating.item for rating in request.ratings or ())
    named = {*request.exclude, *(request.candidates or ()), *rated}
    return named | _split(request.exclude, ()) if commas else named


async def _state(
    serving: Serving, version: Version, encoder: StateEncoder, user: _User
) -> tuple[Basis, Floats]:
    if not user.has_unsaved:
        return await serving.states.one(version, encoder, "user", user.entry)
    key = user.entry.key if user.entry else 0
    return "folded", await asyncio.to_thread(fold_in, version, encoder, "user", user.history, key)


def _is_quick(index: CandidateIndex, query: ListQuery) -> bool:
    few_predicted = query.rank == "relevance" and query.offset + query.n <= INLINE_RESULTS
    return few_predicted and len(index.keys) <= INLINE_ITEMS


def _split(names: Collection[str], known: Container[str]) -> set[str]:
    return {part for name in names for part in ([name] if name in known else name.split(","))}


def _list_query(
    request: RecommendRequest, commas: bool, index: CandidateIndex, found: Found, history: History
) -> ListQuery:
    excluded, only = history.others, None
    if request.exclude:
        names = _split(request.exclude, found.items) if commas else request.exclude
        excluded = np.concatenate([excluded, np.fromiter(_keys(names, found), np.int64)])
    if request.category:
        names = _split(request.category, index.categories) if commas else request.category
        only = frozenset[int]().union(*(index.categories.get(name, ()) for name in names))
    if request.candidates is not None:
        candidates = _keys(request.candidates, found)
        only = candidates if only is None else candidates & only
    return ListQuery(request.n, request.offset, request.rank, excluded, only)


def _keys(ids: Collection[str], found: Found) -> frozenset[int]:
    return frozenset(entry.key for entry in map(found.items.get, ids) if entry)


def _with_unsaved(history: History, unsaved: list[UnsavedRating], found: Found) -> History:
    if not unsaved:
        return history
    values = dict(zip(history.others.tolist(), history.values.tolist(), strict=True))
    for index, (item, value) in enumerate({new.item: new.rating for new in unsaved}.items()):
        # A rating of an unknown item still says how generous the rater is. No key is negative.
        entry = found.items.get(item)
        values[entry.key if entry else -1 - index] = value
    keys = sorted(values)
    return History(history.revision, np.array(keys), np.array([values[key] for key in keys]))


def _describe(index: CandidateIndex, listed: Listed) -> Reply:
    item = index.items[listed.key]
    return {
        "item": item.id,
        "title": item.title,
        "categories": item.categories,
        "score": listed.score,
        "prediction": listed.mean,
        "std": listed.std,
        "interval": (listed.low, listed.high),
    }


async def _add_explanation(
    reply: Reply, serving: Serving, user: _User, index: CandidateIndex, listed: list[Listed]
) -> None:
    version, predictor = index.version, index.version.predictor()
    states = [
        (await serving.states.one(version, predictor, "item", index.items[one.key].entry))[1]
        for one in listed
    ]
    _, row = version.locate("user", user.entry)
    arguments = serving.database, version, predictor, user.history, row, states
    for item, why in zip(reply["items"], await asyncio.to_thread(reasons, *arguments), strict=True):
        item["because"] = why
    if user.has_unsaved:
        reply["memberships"] = await visitor_memberships(serving, version, user.entry, user.history)
    else:
        reply["memberships"] = await memberships(serving, version, "user", user.entry)
