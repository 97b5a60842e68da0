"""The reply of `POST /lists`: each shelf's list in turn, for a visitor who is read once."""

import time
from collections.abc import Mapping, Sequence

from foldin.app.browser.cards import CARD_FIELDS, card_attributes
from foldin.app.errors import Problem
from foldin.app.schemas.shelves import ListsRequest, ShelfOptions
from foldin.app.serving.context import Serving
from foldin.app.serving.listed_items import describe_items
from foldin.app.serving.pages import open_page
from foldin.app.serving.predictions import Reply
from foldin.app.serving.steering import unknown_items
from foldin.app.serving.version import Version
from foldin.app.shelves.known import KnownShelves, Shelf
from foldin.app.shelves.memory import recall
from foldin.app.shelves.shelf_list import make_list, uses_memory
from foldin.app.shelves.state import Shelving
from foldin.engine.evaluation.experiments import Variant
from foldin.store.records.lookup import Found
from foldin.store.shelves.participants import ask_variants
from foldin.store.shelves.showings import Showing, new_list_id


async def serve_lists(
    serving: Serving, shelving: Shelving, request: ListsRequest, *, is_public: bool = False
) -> Reply:
    """A public reply has what a card shows, and no warnings, which speak of the catalogue."""
    served_at = time.time()
    now = served_at if request.timestamp is None else request.timestamp
    shelves, version, found = await _look_up(serving, shelving.known, request)
    chosen = await _choose_variants(serving, shelves, request)
    own_item, events = [request.item] if request.item else [], request.events or ()
    needed, memory = [*own_item, *(request.candidates or ())], None
    page = await open_page(
        serving,
        version,
        found,
        user=request.user,
        events=events,
        needed=needed,
        fresh=request.fresh,
    )
    if any(uses_memory(options) for _, _, options in chosen):
        memory = await recall(
            serving,
            shelving.recorder,
            shelving.responses,
            page,
            user=request.user,
            now=now,
            fresh=request.fresh,
        )

    taken = page.positions(own_item).tolist()
    lists, showings = [], []
    warnings = unknown_items("events", [event.item for event in events], found.items)
    for shelf, variant, options in chosen:
        made = await make_list(
            serving, page, request, name=shelf.name, shelf=options, memory=memory, taken=taken
        )
        taken, warnings = taken + made.ranked.positions.tolist(), warnings + made.warnings
        showing = Showing(
            id=new_list_id(),
            shelf=shelf.name,
            visitor=request.user,
            time=now,
            served_at=served_at,
            items=page.index.layout.keys[made.ranked.positions],
            experiment=shelf.experiment.key if shelf.experiment else None,
            variant=variant or "a",
            record=made.record,
        )
        if is_public:
            fields = list(CARD_FIELDS) if options.fields is None else options.fields
            items = await describe_items(serving, page, made.ranked, fields, card_attributes)
        else:
            items = await describe_items(serving, page, made.ranked, options.fields or ())
        if made.explored is not None:
            items[made.explored]["reasons"] = [{"signal": "new", "effect": 0.0}]
        lists.append({"shelf": shelf.name, "id": showing.id, "variant": variant, "items": items})
        showings.append(showing)

    # Only now, since a page that failed showed nothing.
    for showing in showings:
        shelving.recorder.add(showing)
    reply = {"lists": lists, "version": version.number}
    if warnings and not is_public:
        return reply | {"warnings": list(dict.fromkeys(warnings))}
    return reply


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


async def _choose_variants(
    serving: Serving, shelves: Sequence[Shelf], request: ListsRequest
) -> list[tuple[Shelf, Variant | None, ShelfOptions]]:
    """The variant is None with no experiment. A list for nobody is `a`, and counts in neither."""
    user, chosen = request.user, []
    is_tested = user and any(shelf.experiment for shelf in shelves)
    stored = await ask_variants(serving.reader, user) if user and is_tested else {}
    for shelf in shelves:
        variant: Variant | None = None
        if experiment := shelf.experiment:
            variant = stored.get(experiment.key) or (experiment.variant_of(user) if user else "a")
        options = shelf.variants[variant or "a"]
        if options.rank == "similar" and request.item is None:
            cause = f"is needed by the shelf {shelf.name!r}, which lists similar items"
            raise Problem(422, cause, field="item")
        chosen.append((shelf, variant, options))
    return chosen
