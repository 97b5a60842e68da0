"""One shelf's list: ranked, moved on by what was shown before, and perhaps with a new item."""

import asyncio
import hashlib
from dataclasses import dataclass, replace

import numpy as np

from foldin.app.schemas.shelves import ListsRequest, ShelfOptions
from foldin.app.serving.context import Serving
from foldin.app.serving.lists import ListRequest, rank_list
from foldin.app.serving.pages import Page
from foldin.app.serving.steering import ListOptions
from foldin.app.shelves.memory import Memory
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.exploring import explore, usual_share
from foldin.engine.ranking.scoring.click_model import EXPLORED
from foldin.engine.types import Floats


@dataclass(frozen=True)
class ShelfList:
    ranked: Ranked
    warnings: list[str]
    # For a list that teaches: see `Showing`.
    record: Floats | None = None
    # The place of the item that is being explored.
    explored: int | None = None


def uses_memory(shelf: ShelfOptions) -> bool:
    """The other orders are promises, such as "the newest first", and what tests compare with."""
    return shelf.rank == "relevance" or bool(shelf.explore)


async def make_list(
    serving: Serving,
    page: Page,
    request: ListsRequest,
    *,
    name: str,
    shelf: ShelfOptions,
    memory: Memory | None,
    taken: list[int],
) -> ShelfList:
    """`taken` are the positions that the page has already."""
    if not shelf.n:
        return ShelfList(Ranked.joined([]), [])
    wanted = ListRequest(
        depth=shelf.n,
        options=_options(shelf, request),
        rank=shelf.rank,
        repeats=shelf.repeats,
        item=request.item,
    )
    if memory and shelf.rank == "relevance":
        wanted = replace(wanted, offsets=memory.learning.offsets)
    listing, ranked, warnings = await rank_list(serving, page, wanted, taken)

    # With no visitor, a reload cannot be told from another person, so the list teaches nothing.
    if not (memory and request.user and uses_memory(shelf)):
        return ShelfList(ranked, warnings)
    learning, rules, found = memory.learning, listing.query.rules, None
    rng = _lots_of_visit(request.user, name, learning.passes.visit_start)
    if rng.random() < (usual_share(listing, ranked) if shelf.explore is None else shelf.explore):
        earlier = memory.explored_on(name, page)
        found = await asyncio.to_thread(explore, listing, ranked, learning, rng, earlier)
    if found is None:
        return ShelfList(
            ranked, warnings, learning.record(ranked, rules, wanted.offsets is not None)
        )
    place, new = found
    ranked = Ranked.joined([ranked.take(slice(place)), new, ranked.take(slice(place, -1))])
    record = learning.record(ranked, rules, wanted.offsets is not None)
    record[place, EXPLORED] = 1
    # It shows the score of the place that it took, so that scores never rise down the list.
    ranked.scores[place] = max(ranked.scores[place + 1 :], default=min(ranked.scores))
    return ShelfList(ranked, warnings, record, place)


def _options(shelf: ShelfOptions, request: ListsRequest) -> ListOptions:
    return ListOptions(
        steering={"filter": shelf.filter, "boost": shelf.boost, "max_per": shelf.max_per},
        categories=[shelf.category, request.category],
        exclude=[*shelf.exclude, *request.exclude],
        candidates=request.candidates,
        catalogued=shelf.catalogued,
        revived=False,
    )


def _lots_of_visit(user: str, shelf: str, visit_start: float) -> np.random.Generator:
    """The same for every list of one visit, in every process."""
    digest = hashlib.sha256(repr((user, shelf, visit_start)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:8]))
