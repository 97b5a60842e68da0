"""The reply of `POST /lists`: each shelf's list in turn, for a visitor who is read once."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from foldin.app.errors import Problem
from foldin.app.schemas.shelves import ListsRequest, ShelfOptions
from foldin.app.serving.context import Serving
from foldin.app.serving.listed_items import describe_items
from foldin.app.serving.lists import ListRequest, rank_list
from foldin.app.serving.pages import Page, open_page
from foldin.app.serving.predictions import Reply
from foldin.app.serving.steering import ListOptions, keys_of, unknown_items
from foldin.app.serving.version import Version
from foldin.app.shelves.known import KnownShelves, Shelf
from foldin.app.shelves.recorder import Recorder
from foldin.engine.evaluation.experiments import Variant
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.store.records.lookup import Found
from foldin.store.shelves.participants import ask_variants
from foldin.store.shelves.showings import Showing, new_list_id


async def serve_lists(
    serving: Serving, known: KnownShelves, recorder: Recorder, request: ListsRequest
) -> Reply:
    served_at = time.time()
    shelves, version, found = await _look_up(serving, known, request)
    variants = await _variants(serving, shelves, request.user)
    chosen = [
        shelf.variants[variant or "a"] for shelf, variant in zip(shelves, variants, strict=True)
    ]
    for shelf, options in zip(shelves, chosen, strict=True):
        if options.rank == "similar" and request.item is None:
            raise Problem(
                422,
                f"is needed by the shelf {shelf.name!r}, which lists similar items",
                field="item",
            )
    own_item = [request.item] if request.item else []
    page = await open_page(
        serving,
        version,
        found,
        user=request.user,
        events=request.events or (),
        needed=[*own_item, *(request.candidates or ())],
        fresh=request.fresh,
    )

    taken = [it for it in page.index.positions(keys_of(own_item, found.items)).tolist() if it >= 0]
    lists, showings = [], []
    warnings = unknown_items("events", [event.item for event in request.events or ()], found.items)
    for shelf, variant, options in zip(shelves, variants, chosen, strict=True):
        ranked, own_warnings = await _rank(serving, page, request, options, taken)
        taken, warnings = taken + ranked.positions.tolist(), warnings + own_warnings
        showing = Showing(
            id=new_list_id(),
            shelf=shelf.name,
            visitor=request.user,
            time=served_at if request.timestamp is None else request.timestamp,
            served_at=served_at,
            items=page.index.layout.keys[ranked.positions],
            experiment=shelf.experiment.key if shelf.experiment else None,
            variant=variant or "a",
        )
        items = await describe_items(serving, page, ranked, options.fields or ())
        lists.append({"shelf": shelf.name, "id": showing.id, "variant": variant, "items": items})
        showings.append(showing)

    # Only now, since a page that failed showed nothing.
    for showing in showings:
        recorder.add(showing)
    reply = {"lists": lists, "version": version.number}
    return reply | {"warnings": list(dict.fromkeys(warnings))} if warnings else reply


async def _look_up(
    serving: Serving, known: KnownShelves, request: ListsRequest
) -> tuple[list[Shelf], Version, Found]:
    """The look-up needs the ids that the shelves exclude, and tells if the shelves have changed."""
    named = {
        *request.exclude,
        *(request.candidates or ()),
        *(it.item for it in request.events or ()),
    }
    named |= {request.item} if request.item else set()

    async def look_up(by_name: Mapping[str, Shelf]) -> Found:
        variants = (
            it
            for name in request.shelves
            if name in by_name
            for it in by_name[name].variants.values()
        )
        excluded = named.union(*(options.exclude for options in variants))
        return await serving.lookup.find([request.user] if request.user else [], excluded)

    revision, by_name = known.revision, known.by_name
    if (found := await look_up(by_name)).head.shelves_revision != revision:
        await known.catch_up(found.head.shelves_revision)
        found = await look_up(by_name := known.by_name)
    for place, name in enumerate(request.shelves):
        if name not in by_name:
            raise Problem(404, f"there is no shelf {name[:64]!r}", field=f"shelves[{place}]")
    return (
        [by_name[name] for name in request.shelves],
        await serving.list_version(found.head),
        found,
    )


async def _variants(
    serving: Serving, shelves: Sequence[Shelf], user: str | None
) -> list[Variant | None]:
    """None for a shelf with no experiment. A list for nobody is `a`, and counts in neither."""
    experiments = [shelf.experiment for shelf in shelves]
    if user is None or not any(experiments):
        return ["a" if experiment else None for experiment in experiments]
    stored = await ask_variants(serving.reader, user)
    return [stored.get(it.key) or it.variant_of(user) if it else None for it in experiments]


async def _rank(
    serving: Serving, page: Page, request: ListsRequest, shelf: ShelfOptions, taken: list[int]
) -> tuple[Ranked, list[str]]:
    """The list, and its warnings."""
    if not shelf.n:
        return Ranked.joined([]), []
    options = ListOptions(
        steering={"filter": shelf.filter, "boost": shelf.boost, "max_per": shelf.max_per},
        categories=[shelf.category, request.category],
        exclude=[*shelf.exclude, *request.exclude],
        candidates=request.candidates,
        catalogued=shelf.catalogued,
    )
    wanted = ListRequest(depth=shelf.n, options=options, repeats=shelf.repeats, item=request.item)
    if shelf.rank != "together":
        wanted = replace(wanted, rank=shelf.rank)
    else:
        # What is likeliest next, after the cart and the page's item, and is not in the cart.
        own_item = keys_of([request.item] if request.item else [], page.items)
        page = replace(page, visitor=page.visitor.after_seeing(own_item))
        in_cart = page.index.positions(page.visitor.session_keys)
        taken = taken + in_cart[in_cart >= 0].tolist()
    _, ranked, warnings = await rank_list(serving, page, wanted, taken)
    return ranked, warnings
