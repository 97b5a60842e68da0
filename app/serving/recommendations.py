"""The reply of `/recommend`, from top to bottom: load the page, rank, and describe."""

import asyncio
from collections.abc import Sequence

from foldin.app.schemas.requests import RecommendRequest
from foldin.app.serving.context import Serving
from foldin.app.serving.list_reasons import explained
from foldin.app.serving.listed_items import describe_item, describe_items
from foldin.app.serving.lists import ListRequest, rank_list
from foldin.app.serving.memberships import memberships, visitor_memberships
from foldin.app.serving.pages import Page, open_page
from foldin.app.serving.predictions import Reply
from foldin.app.serving.steering import ListOptions, ignored_parameters, unknown_items
from foldin.app.serving.version import Version
from foldin.app.serving.visitors import Visitor
from foldin.engine.ranking.steering.catalogue import Label

UNUSED_ITEM = "item: only `rank=together` uses it"


def list_request(request: RecommendRequest, *, commas: bool = False) -> ListRequest:
    """See `ListOptions` for `commas`."""
    options = ListOptions(
        steering={"filter": request.filter, "boost": request.boost, "max_per": request.max_per},
        categories=[request.category],
        exclude=request.exclude,
        candidates=request.candidates,
        catalogued=request.catalogued,
        commas=commas,
    )
    return ListRequest(
        depth=request.offset + request.length,
        options=options,
        rank=request.rank,
        repeats=request.repeats,
        item=request.item,
        keep_order=request.keep_order,
    )


async def recommend(
    serving: Serving, request: RecommendRequest, ignored: Sequence[str], *, commas: bool = False
) -> Reply:
    """`ignored` names the query parameters that were not used."""
    wanted, session = list_request(request, commas=commas), [e.item for e in request.events or ()]
    own = [request.item] if request.item else []
    named = wanted.options.item_ids.union(session, own, (new.item for new in request.ratings or ()))
    version, found = await serving.begin_list([request.user] if request.user else [], named)
    page = await open_page(
        serving,
        version,
        found,
        user=request.user,
        ratings=request.ratings or (),
        events=request.events or (),
        needed=[*own, *(request.candidates or ())],
        fresh=request.fresh,
    )
    listing, ranked, warnings = await rank_list(serving, page, wanted)

    unknown = _unknown_places(page, wanted, len(ranked.positions))
    # The unknown ids take the places of ranked items, on earlier pages too.
    skipped = sum(place < request.offset for place in unknown)
    ranked = ranked.take(slice(request.offset - skipped, wanted.depth - len(unknown)))
    items = await describe_items(serving, page, ranked, request.fields)
    if request.explain and items:
        reasons = await asyncio.to_thread(explained, page.index, page.visitor, listing, ranked)
        items = [item | why for item, why in zip(items, reasons, strict=True)]
    for place, name in list(unknown.items())[skipped:]:
        _insert_unknown(items, place - request.offset, name, request)

    reply = {
        "items": items,
        "version": version.number,
        "basis": {"user": page.visitor.basis(version)},
    }
    if request.explain:
        reply["memberships"] = await _memberships(serving, version, page.visitor)
    if own and request.rank != "together":
        warnings.append(UNUSED_ITEM)
    warnings += unknown_items("events", session, found.items) + ignored_parameters(ignored)
    return reply | {"warnings": warnings} if warnings else reply


def _unknown_places(page: Page, wanted: ListRequest, n_ranked: int) -> dict[int, str]:
    """With `keep_order`, the candidates that the service does not have, by ascending place."""
    options, places = wanted.options, dict[int, str]()
    if wanted.keep_order is None or wanted.repeats == "only" or not options.admits_unknown:
        return places
    excluded = set(options.exclude)
    for given, name in enumerate(dict.fromkeys(options.candidates or ())):
        # Where too few items are left to fill the places before it, it moves up.
        place = min(given, n_ranked + len(places))
        if name not in page.items and name not in excluded and place < wanted.depth:
            places[place] = name
    return places


def _insert_unknown(items: list[Reply], place: int, name: str, request: RecommendRequest) -> None:
    """It takes a neighbour's score, so that scores never rise."""
    item = describe_item(Label(name, None, ()), items[max(place - 1, 0)]["score"] if items else 0.0)
    item |= {"attributes": {}} if request.fields else {}
    items.insert(place, item | {"reasons": [], "because": []} if request.explain else item)


async def _memberships(serving: Serving, version: Version, visitor: Visitor) -> list[float] | None:
    if not visitor.has_unsaved:
        return await memberships(serving, version, "user", visitor.entry)
    return await visitor_memberships(version, visitor.entry, visitor.ratings, visitor.item_keys)
