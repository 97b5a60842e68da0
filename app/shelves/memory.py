"""What a list knows of earlier showings: the items' responses, and the visitor's own lists."""

import asyncio
import math
import time
from dataclasses import dataclass

import numpy as np

from foldin.app.serving.context import Serving
from foldin.app.serving.pages import Page
from foldin.app.shelves.recorder import Recorder
from foldin.engine.ranking.arrays.sparse_rows import KeyedValues
from foldin.engine.ranking.lists.exploring import Explored
from foldin.engine.ranking.lists.learning import Learning
from foldin.engine.ranking.scoring.click_model import APPEAL, EXPLORED
from foldin.engine.ranking.state.passes import Passes, Shown
from foldin.engine.ranking.state.responses import Responses
from foldin.store.shelves.history import PastShowing, ask_showings
from foldin.store.shelves.responses import read_responses
from foldin.store.sql.database import Database

# How long other people's showings and clicks may take to count.
REFRESH_SECONDS = 1.0
# `fresh` waits this long for the process's own showings and the latest clicks to be counted.
PATIENCE_SECONDS = 2.0


class KnownResponses:
    """By the items' keys, so it outlasts a model's version."""

    def __init__(self, database: Database) -> None:
        self._database, self._reading = database, asyncio.Lock()
        self._responses, self._revision, self._read_at = Responses(), 0, -math.inf

    async def current(self, fresh: bool) -> Responses:
        is_due = time.monotonic() > self._read_at + REFRESH_SECONDS
        # Meanwhile other requests use them as they are, unless they have never been read.
        if fresh or self._read_at == -math.inf or (is_due and not self._reading.locked()):
            async with self._reading:
                self._revision, self._responses = await asyncio.to_thread(self._read)
                self._read_at = time.monotonic()
        return self._responses

    def _read(self) -> tuple[int, Responses]:
        revision, keys, counts = read_responses(self._database, self._revision)
        return revision, self._responses.with_counts(keys, counts) if len(keys) else self._responses


@dataclass(frozen=True)
class Memory:
    learning: Learning
    # The present visit's earlier lists that teach, newest first.
    visit: list[PastShowing]

    def explored_on(self, shelf: str, page: Page) -> Explored:
        """What this visit has explored there, the latest first."""
        found = [
            (it.items[place], place)
            for it in self.visit
            if it.shelf == shelf and it.record is not None
            for place in np.flatnonzero(it.record[:, EXPLORED])
        ]
        keys, places = np.array(found, np.int64).reshape(-1, 2).T
        positions = page.index.positions(keys)
        return Explored(positions[positions >= 0], places[positions >= 0])


async def recall(
    serving: Serving,
    recorder: Recorder,
    known: KnownResponses,
    page: Page,
    *,
    user: str | None,
    now: float,
    fresh: bool,
) -> Memory:
    if fresh:
        await recorder.catch_up(PATIENCE_SECONDS)
    # In this order, a showing that has moved the responses is always among the visitor's.
    responses = await known.current(fresh)
    past = await _past_showings(serving, recorder, user, now) if user else []

    index = page.index
    shown = Shown(
        times=np.array([it.time for it in past for _ in range(len(it.items))]),
        items=index.positions(np.concatenate([np.zeros(0, np.int64), *(it.items for it in past)])),
        places=np.array([place for it in past for place in range(len(it.items))], np.int64),
    )
    model = index.version.trained.ranker.clicks
    passes = Passes.of(shown, page.person.history, model.attention, now)
    visit = [it for it in past if it.time >= passes.visit_start and it.record is not None]
    learning = Learning(
        model=model,
        responses=responses,
        ids=index.layout.keys,
        passes=passes,
        held_appeals=_appeals_in(visit, page),
    )
    return Memory(learning, visit)


async def _past_showings(
    serving: Serving, recorder: Recorder, user: str, now: float
) -> list[PastShowing]:
    """Newest first, with those that this process has not stored yet."""
    held = [
        PastShowing(it.id, it.shelf, it.time, it.items, it.record)
        for it in recorder.held_for(user)
        if it.time <= now
    ]
    by_id = {it.id: it for it in (*held, *await ask_showings(serving.reader, user, now))}
    return sorted(by_id.values(), key=lambda it: -it.time)


def _appeals_in(visit: list[PastShowing], page: Page) -> KeyedValues:
    """Of an item's showings, the latest counts."""
    appeals: dict[int, float] = {}
    for showing in reversed(visit):
        assert showing.record is not None
        positions = page.index.positions(showing.items).tolist()
        appeals.update(zip(positions, showing.record[:, APPEAL].tolist(), strict=True))
    positions = sorted(appeals)
    return KeyedValues(np.array(positions, np.int64), np.array([[appeals[it] for it in positions]]))
