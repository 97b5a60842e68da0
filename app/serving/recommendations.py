"""A list, from top to bottom: load the user, bring the items up to date, rank, and describe."""

import asyncio
from collections.abc import Sequence

import numpy as np

from foldin.app.schemas.requests import RecommendRequest
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.list_reasons import explained
from foldin.app.serving.memberships import memberships, visitor_memberships
from foldin.app.serving.predictions import Reply
from foldin.app.serving.steering import (
    ListOptions,
    Steered,
    ignored_parameters,
    keys_of,
    steer,
    unknown_items,
)
from foldin.app.serving.version import Version
from foldin.app.serving.visitors import Visitor, load_visitor
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.listing import Listing, ListQuery
from foldin.engine.ranking.steering.catalogue import Label
from foldin.engine.types import Floats, Ints
from foldin.store.records.lookup import Entries

# Within these, ranking takes a millisecond or two, and a thread would only add to that.
INLINE_RESULTS, INLINE_HISTORY, INLINE_FILTERS = 100, 1000, 4
NO_RATING_MODEL = "rank: the model has no ratings to rank by, so the list is by relevance"


def options_of(request: RecommendRequest, *, commas: bool = False) -> ListOptions:
    return ListOptions(
        {"filter": request.filter, "boost": request.boost, "max_per": request.max_per},
        *(request.category, request.exclude, request.candidates, commas),
    )


def list_query(
    request: RecommendRequest, index: CandidateIndex, steered: Steered, had: Ints | None
) -> ListQuery:
    by_age = index.layout.by_age if request.rank == "newest" else None
    n, (wanted, rules, _) = request.offset + request.n, steered
    return ListQuery(n, request.rank, request.repeats, index.visible, wanted, had, rules, by_age)


async def recommend(
    serving: Serving, request: RecommendRequest, ignored: Sequence[str], *, commas: bool = False
) -> Reply:
    """`ignored` names the query parameters that were not used. See `ListOptions` for `commas`."""
    options, session = options_of(request, commas=commas), [e.item for e in request.events or ()]
    named = options.item_ids.union(session, (new.item for new in request.ratings or ()))
    version, found = await serving.begin_list([request.user] if request.user else [], named)

    unsaved = request.ratings or (), request.events or ()
    visitor = await load_visitor(serving, version, found, request.user, *unsaved)
    predicting = await serving.active.for_ratings(version, found.head)
    state = await visitor.rating_state(serving, predicting) if predicting else None

    needed = visitor.item_keys
    if request.candidates:
        needed = np.append(needed, keys_of(request.candidates, found.items))
    index = await serving.candidates(version, found.head, fresh=request.fresh, needed=needed)

    had = await _had(serving, request, visitor, index)
    arguments = request, options, found.items, index, visitor, state, had
    if _is_quick(request) and len(needed) <= INLINE_HISTORY:
        listing, warnings = _listing(*arguments)
        top = await serving.rank_with_others(listing)
        ranked, items = _page(request, index, visitor, listing, top)
    else:
        listing, warnings = await asyncio.to_thread(_listing, *arguments)
        top = await asyncio.to_thread(listing.top)
        ranked, items = await asyncio.to_thread(_page, request, index, visitor, listing, top)
    if predicting and state is not None and items:
        await _add_estimates(serving, predicting, state, index, ranked.positions, items)

    reply = {"items": items, "version": version.number, "basis": {"user": visitor.basis(version)}}
    if request.explain:
        reply["memberships"] = await _memberships(serving, version, visitor)
    warnings += unknown_items("events", session, found.items) + ignored_parameters(ignored)
    return reply | {"warnings": warnings} if warnings else reply


async def _had(
    serving: Serving, request: RecommendRequest, visitor: Visitor, index: CandidateIndex
) -> Ints | None:
    if request.repeats == "mix":
        return None
    stored = await serving.timelines.event_items(visitor.entry)
    positions = index.positions(np.append(stored, visitor.session_keys))
    return positions[positions >= 0]


def _is_quick(request: RecommendRequest) -> bool:
    if request.rank != "relevance" or request.explain or request.boost or request.max_per:
        return False
    filters = len(request.category) + len(request.filter or ())
    size = request.offset + request.n + len(request.exclude)
    return filters <= INLINE_FILTERS and size <= INLINE_RESULTS


def _listing(
    request: RecommendRequest,
    options: ListOptions,
    entries: Entries,
    index: CandidateIndex,
    visitor: Visitor,
    state: Floats | None,
    had: Ints | None,
) -> tuple[Listing, list[str]]:
    """The list to be made, and the warnings so far."""
    steered = steer(options, index, entries)
    query = list_query(request, index, steered, had)
    person = visitor.person(index, state if index.site.ratings else None)
    listing = Listing(index.version.trained.ranker, index.site, person, query)
    warnings = [*steered.warnings, *([NO_RATING_MODEL] if listing.rank != request.rank else [])]
    return listing, warnings


def _page(
    request: RecommendRequest,
    index: CandidateIndex,
    visitor: Visitor,
    listing: Listing,
    top: Ranked,
) -> tuple[Ranked, list[Reply]]:
    """The page, and its items as the reply has them."""
    ranked = top.take(slice(request.offset, None))
    items = list(map(_describe, index.catalogue.labels(ranked.positions), ranked.scores.tolist()))
    if request.explain and items:
        for item, why in zip(items, explained(index, visitor, listing, ranked), strict=True):
            item |= why
    return ranked, items


def _describe(label: Label | None, score: float) -> Reply:
    assert label
    return {
        "item": label.id,
        "title": label.title,
        "categories": label.categories,
        "score": score,
        "prediction": None,
        "std": None,
        "interval": None,
    }


async def _add_estimates(
    serving: Serving,
    predicting: Version,
    state: Floats,
    index: CandidateIndex,
    positions: Ints,
    items: list[Reply],
) -> None:
    """Each item's predicted rating, deviation and interval."""
    predictor = predicting.predictor()
    if index.site.ratings:
        moments = index.site.ratings.moments(state, positions)
    else:
        # The version was trained on events alone, so its index keeps no ratings' states.
        ids = [item["item"] for item in items]
        entries = map((await serving.lookup.find(items=ids)).items.get, ids)
        states = [await serving.states.one(predicting, predictor, "item", it) for it in entries]
        moments = predictor.moments(state, np.array([own for _, own in states]))
    estimates = np.array(predictor.bounded(*moments)).T.tolist()
    for item, (mean, std, *interval) in zip(items, estimates, strict=True):
        item["prediction"], item["std"], item["interval"] = mean, std, interval


async def _memberships(serving: Serving, version: Version, visitor: Visitor) -> list[float] | None:
    if not visitor.has_unsaved:
        return await memberships(serving, version, "user", visitor.entry)
    return await visitor_memberships(version, visitor.entry, visitor.ratings, visitor.item_keys)
