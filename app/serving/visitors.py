"""Whom a list is for: a stored user, a visitor with unsaved ratings or events, or a stranger."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foldin.app.schemas.requests import SessionEvent, UnsavedRating
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.states import fold_in
from foldin.app.serving.version import Basis, Version
from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.state.event_kinds import NEGATIVE_TYPE
from foldin.engine.ranking.state.sessions import with_unsaved
from foldin.engine.types import Floats, Ints
from foldin.store.records.history import History
from foldin.store.records.lookup import Entry, Found

_NO_ROWS = Interactions.empty()


@dataclass(frozen=True)
class Visitor:
    entry: Entry | None
    # By key, oldest first. An item that the service does not have has a negative key.
    stored: Interactions
    unsaved_ratings: Interactions = _NO_ROWS
    session: Interactions = _NO_ROWS
    # The items of the whole session. `session` has only its latest events.
    session_keys: Ints = field(default_factory=lambda: _NO_ROWS.items)

    @property
    def has_unsaved(self) -> bool:
        return bool(self.unsaved_ratings.size or self.session.size)

    @cached_property
    def item_keys(self) -> Ints:
        return np.concatenate([self.stored.items, self.unsaved_ratings.items, self.session_keys])

    @property
    def ratings(self) -> History:
        rated = Interactions.joined([self._standing, self.unsaved_ratings])
        rated = rated.take(rated.types == RATING)
        order = np.argsort(rated.items)
        times = rated.times[order]
        # Unsaved ratings are dated as they would be if they were saved.
        times[np.isin(rated.items[order], self.unsaved_ratings.items)] = time.time()
        return History(0, rated.items[order], rated.values[order], times)

    @property
    def cart_keys(self) -> Ints:
        """The session's items, less those that it then took back."""
        taken_back = self.session.types == NEGATIVE_TYPE
        latest = dict(zip(self.session.items.tolist(), taken_back.tolist(), strict=True))
        gone = [key for key, is_gone in latest.items() if is_gone]
        return self.session_keys[~np.isin(self.session_keys, gone)]

    def basis(self, version: Version) -> Basis:
        return "folded" if self.has_unsaved else version.history_basis("user", self.entry)

    async def rating_state(self, serving: Serving, version: Version) -> Floats:
        """Under `version`, which must predict ratings."""
        predictor = version.predictor()
        if not self.unsaved_ratings.size:
            return (await serving.states.one(version, predictor, "user", self.entry))[1]
        key = self.entry.key if self.entry else 0
        return await asyncio.to_thread(fold_in, version, predictor, "user", self.ratings, key)

    def person(self, index: CandidateIndex, rating_state: Floats | None) -> Person:
        rows = self.stored
        if self.has_unsaved:
            rows = with_unsaved(index.site, self._standing, self.unsaved_ratings, self.session)
        return Person.of(index.site, rows._replace(items=index.positions(rows.items)), rating_state)

    @property
    def _standing(self) -> Interactions:
        """The stored rows, less the ratings that unsaved ones replace."""
        rows = self.stored
        return rows.take((rows.types != RATING) | ~np.isin(rows.items, self.unsaved_ratings.items))


async def load_visitor(
    serving: Serving,
    version: Version,
    found: Found,
    user: str | None,
    ratings: Sequence[UnsavedRating] = (),
    events: Sequence[SessionEvent] = (),
) -> Visitor:
    entry, latest = found.users.get(user or ""), {new.item: new.rating for new in ratings}
    events = [event for event in events if event.type not in serving.settings.ignored]
    if not (ratings or events):
        return Visitor(entry, await serving.timelines.of(entry))
    keys, feedback = _keys([event.item for event in events], found), version.trained.ranker.feedback
    types = [
        NEGATIVE_TYPE if event.type in serving.settings.negative else feedback.type_of(event.type)
        for event in events[-LATEST_EVENTS:]
    ]
    return Visitor(
        entry,
        await serving.timelines.of(entry),
        Interactions.of_items(_keys(list(latest), found), RATING, values=list(latest.values())),
        Interactions.of_items(keys[-LATEST_EVENTS:], types),
        keys,
    )


def _keys(ids: Sequence[str], found: Found) -> Ints:
    # A rating of an unknown item still says how generous the rater is, so it keeps a key.
    entries = map(found.items.get, ids)
    return np.array([one.key if one else -1 - at for at, one in enumerate(entries)], np.int64)
