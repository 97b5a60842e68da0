"""One list of a page, from its options to its order. Every route that lists items comes here."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.pages import Page
from foldin.app.serving.steering import ListOptions, Steered, steer
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.given_order import GivenOrder
from foldin.engine.ranking.lists.listing import (
    LEARNED_RANKS,
    ItemRank,
    Listing,
    ListQuery,
    Rank,
    Repeats,
)
from foldin.engine.ranking.lists.tiers import Offsets
from foldin.engine.types import Ints

# Within these, ranking takes a millisecond or two, and a thread would only add to that.
INLINE_RESULTS, INLINE_HISTORY, INLINE_FILTERS = 100, 1000, 4
# `similar` reads every item.
INLINE_CATALOGUE = 20_000
NO_RATING_MODEL = "rank: the model has no ratings to rank by, so the list is by relevance"
NO_CART = "rank: `item` and `events` name no known item to go with, so the list is by relevance"
FALLBACKS = {"rating": NO_RATING_MODEL, "together": NO_CART}


@dataclass(frozen=True, kw_only=True)
class ListRequest:
    # How many items are wanted, from the top.
    depth: int
    options: ListOptions
    rank: Rank | ItemRank = "relevance"
    repeats: Repeats = "mix"
    # For `similar` and `together`.
    item: str | None = None
    # How much the order of the candidates counts.
    keep_order: float | None = None
    offsets: Offsets = None

    def is_quick(self, n_items: int) -> bool:
        steering, options = self.options.steering, self.options
        is_bounded = self.rank in LEARNED_RANKS or (
            self.rank == "similar" and n_items <= INLINE_CATALOGUE
        )
        if not is_bounded or steering.get("boost") or steering.get("max_per"):
            return False
        filters = sum(map(len, options.categories)) + len(steering.get("filter") or ())
        size = self.depth + len(options.exclude)
        if self.keep_order is not None:
            size += len(options.candidates or ())
        return filters <= INLINE_FILTERS and size <= INLINE_RESULTS

    def query(self, index: CandidateIndex, steered: Steered, had: Ints | None) -> ListQuery:
        return ListQuery(
            n=self.depth,
            rank=self.rank,
            repeats=self.repeats,
            visible=index.visible,
            wanted=steered.wanted,
            had=had,
            rules=steered.rules,
            by_age=index.by_age if self.rank == "newest" else None,
            offsets=self.offsets,
        )


class RankedList(NamedTuple):
    listing: Listing
    ranked: Ranked
    warnings: list[str]


async def rank_list(
    serving: Serving, page: Page, request: ListRequest, taken: Sequence[int] = ()
) -> RankedList:
    """`taken` are the positions that the page's earlier lists have."""
    had = await _had(serving, page) if request.repeats != "mix" else None
    if request.is_quick(page.index.site.n_items) and len(page.visitor.item_keys) <= INLINE_HISTORY:
        listing, warnings = _listing(page, request, had, taken)
        return RankedList(listing, await serving.rank_with_others(listing), warnings)

    def rank() -> RankedList:
        listing, warnings = _listing(page, request, had, taken)
        return RankedList(listing, listing.top(), warnings)

    return await asyncio.to_thread(rank)


async def _had(serving: Serving, page: Page) -> Ints:
    stored = await serving.timelines.event_items(page.visitor.entry)
    positions = page.index.positions(np.append(stored, page.visitor.session_keys))
    return positions[positions >= 0]


def _listing(
    page: Page, request: ListRequest, had: Ints | None, taken: Sequence[int]
) -> tuple[Listing, list[str]]:
    """The list to be made, and the warnings so far."""
    index, trained = page.index, page.index.version.trained
    steered = steer(request.options, index, page.items)
    query = request.query(index, steered, had)
    if taken:
        wanted = np.ones_like(index.visible) if query.wanted is None else query.wanted
        wanted[taken] = False
        query = query._replace(wanted=wanted)
    if request.item is not None and len(found := page.positions([request.item])):
        query = query._replace(item=int(found[0]), ratings=trained.ratings)
    if request.rank == "together":
        cart = np.append(index.positions(page.visitor.cart_keys), query.item)
        query = query._replace(cart=np.array(list(dict.fromkeys(cart[cart >= 0].tolist())), int))
    if request.keep_order is not None:
        given = page.positions(list(dict.fromkeys(request.options.candidates or ())))
        query = query._replace(given_order=GivenOrder(given, request.keep_order))
    listing = Listing(trained.ranker, index.site, page.person, query)
    return listing, [
        *steered.warnings,
        *([FALLBACKS[request.rank]] if listing.rank != request.rank else []),
    ]
