"""A list for a stored user, for a visitor with unsaved ratings, or for a stranger."""

import asyncio
from collections.abc import Collection, Container
from dataclasses import dataclass

import numpy as np
import orjson

from foldin.app.schemas.requests import RecommendRequest, UnsavedRating
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.explanations import reasons, shares_of
from foldin.app.serving.listing import Listed, ListQuery, rank_items
from foldin.app.serving.predictions import Reply
from foldin.app.serving.states import fold_in
from foldin.app.serving.version import Basis, Version
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.types import Floats
from foldin.store.records.history import History
from foldin.store.records.lookup import Entry, Found

INLINE_ITEMS = 20_000
INLINE_RESULTS = 100


@dataclass(frozen=True)
class _Person:
    serving: Serving
    version: Version
    entry: Entry | None
    history: History
    has_unsaved: bool

    async def state(self, encoder: StateEncoder) -> tuple[Basis, Floats]:
        if not self.has_unsaved:
            return await self.serving.states.one(self.version, encoder, "user", self.entry)
        key = self.entry.key if self.entry else 0
        state = await asyncio.to_thread(fold_in, self.version, encoder, "user", self.history, key)
        return "folded", state


async def recommend(serving: Serving, request: RecommendRequest, *, commas: bool = False) -> object:
    """With `commas`, an unknown item or category that has commas is read as a list."""
    unsaved = request.ratings or []
    named = {*request.exclude, *(request.candidates or ()), *(rating.item for rating in unsaved)}
    if commas:
        named |= _split(request.exclude, ())
    version, found = await serving.begin([request.user] if request.user else [], named)
    shelf = await serving.shelf(version, found.head)
    entry = found.users.get(request.user or "")
    if named or request.category or request.candidates is not None or request.explain:
        return await _compose(serving, shelf, found, entry, request, commas)
    name = f"{entry}:{request.n}:{request.offset}:{request.rank}"
    if (encoded := shelf.recent_lists.get(name)) is None:
        reply = await _compose(serving, shelf, found, entry, request, commas)
        # A copy, since orjson's own buffer may be several times as long as its content.
        encoded = bytes(memoryview(orjson.dumps(reply)))
        shelf.recent_lists.put(name, encoded)
    return orjson.Fragment(encoded)


async def _compose(
    serving: Serving,
    shelf: CandidateIndex,
    found: Found,
    entry: Entry | None,
    request: RecommendRequest,
    commas: bool,
) -> Reply:
    version, unsaved = shelf.version, request.ratings or []
    history = _with_unsaved(await serving.states.history(version, entry), unsaved, found)
    person = _Person(serving, version, entry, history, bool(unsaved))
    basis, state = await person.state(version.predictor())
    _, pick = await person.state(version.model.als_encoder)
    wish = _wish(request, commas, shelf, found, history)
    if _is_quick(shelf, wish):
        listed = rank_items(shelf, state, pick, wish)
    else:
        listed = await asyncio.to_thread(rank_items, shelf, state, pick, wish)
    items = [_describe(shelf, one) for one in listed]
    reply = {"items": items, "version": version.number, "basis": {"user": basis}}
    if request.explain:
        await _add_explanation(reply, person, shelf, listed)
    return reply


def _is_quick(shelf: CandidateIndex, wish: ListQuery) -> bool:
    """Whether ranking takes under a millisecond or so, and may stay on the event loop."""
    few_predicted = wish.rank == "relevance" and wish.offset + wish.n <= INLINE_RESULTS
    return few_predicted and len(shelf.keys) <= INLINE_ITEMS


def _split(names: Collection[str], known: Container[str]) -> set[str]:
    return {part for name in names for part in ([name] if name in known else name.split(","))}


def _wish(
    request: RecommendRequest, commas: bool, shelf: CandidateIndex, found: Found, history: History
) -> ListQuery:
    excluded, only = history.others, None
    if request.exclude:
        names = _split(request.exclude, found.items) if commas else request.exclude
        excluded = np.concatenate([excluded, np.fromiter(_keys(names, found), np.int64)])
    if request.category:
        names = _split(request.category, shelf.categories) if commas else request.category
        only = frozenset[int]().union(*(shelf.categories.get(name, ()) for name in names))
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


def _describe(shelf: CandidateIndex, listed: Listed) -> Reply:
    item = shelf.items[listed.key]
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
    reply: Reply, person: _Person, shelf: CandidateIndex, listed: list[Listed]
) -> None:
    serving, version, predictor = person.serving, person.version, person.version.predictor()
    states = [
        (await serving.states.one(version, predictor, "item", shelf.items[one.key].entry))[1]
        for one in listed
    ]
    _, row = version.locate("user", person.entry)
    arguments = serving.database, version, predictor, person.history, row, states
    for item, why in zip(reply["items"], await asyncio.to_thread(reasons, *arguments), strict=True):
        item["because"] = why
    reply["memberships"] = None
    if clusterer := version.model.clusterer:
        reply["memberships"] = shares_of(version, "user", (await person.state(clusterer))[1])
