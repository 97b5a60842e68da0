"""What the lists of one request share: the visitor, read once, and the items as they are now."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foldin.app.schemas.requests import SessionEvent, UnsavedRating
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.steering import keys_of
from foldin.app.serving.version import Version
from foldin.app.serving.visitors import Visitor, load_visitor
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.types import Floats, Ints
from foldin.store.records.lookup import Entries, Found


@dataclass(frozen=True, kw_only=True)
class Page:
    # The entries of the items that the request names.
    items: Entries
    index: CandidateIndex
    visitor: Visitor
    # What predicts ratings, and the visitor's state under it. None while there are no ratings.
    predicting: Version | None
    rating_state: Floats | None

    @cached_property
    def person(self) -> Person:
        return self.visitor.person(
            self.index, self.rating_state if self.index.site.ratings else None
        )

    def positions(self, ids: Collection[str]) -> Ints:
        """Of those of its items that the index has. One may have been deleted a moment ago."""
        positions = self.index.positions(keys_of(ids, self.items))
        return positions[positions >= 0]


async def open_page(
    serving: Serving,
    version: Version,
    found: Found,
    *,
    user: str | None = None,
    ratings: Sequence[UnsavedRating] = (),
    events: Sequence[SessionEvent] = (),
    needed: Collection[str] = (),
    fresh: bool,
) -> Page:
    """The index knows the visitor's items, and the `needed` ones, however new they are."""
    visitor = await load_visitor(serving, version, found, user, ratings, events)
    predicting = await serving.active.for_ratings(version, found.head)
    keys = np.append(visitor.item_keys, keys_of(needed, found.items))
    return Page(
        items=found.items,
        rating_state=await visitor.rating_state(serving, predicting) if predicting else None,
        index=await serving.candidates(version, found.head, fresh=fresh, needed=keys),
        visitor=visitor,
        predicting=predicting,
    )
