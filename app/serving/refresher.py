"""Keeps a version's candidate index in step with SQL.

Changes to the catalogue show in the very next list. Other people's events and ratings do too,
unless following them would take more than a set share of the process's time. A token bucket
holds that share: time spent refreshing drains it, and it refills at TIME_SHARE of real time.
"""

import asyncio
import logging
import time

from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.states import States
from foldin.app.serving.version import Version
from foldin.engine.data.events import Interactions
from foldin.engine.types import Ints
from foldin.store.errors import UnavailableError
from foldin.store.records.activity import read_activity
from foldin.store.records.lookup import Head
from foldin.store.sql.database import Database

TIME_SHARE = 0.1
# The bucket is full after this long, so that a short burst of writes is followed at once.
BURST_SECONDS = 3.0
# However empty the bucket is, the index is refreshed this often.
LONGEST_LAG_SECONDS = 1.0
# A request waits this long for fold-ins, which then go on without it.
PATIENCE_SECONDS = 2.0
# Fold-ins go in steps of this size, so that a change to the catalogue can come between them.
RATINGS_PER_STEP = 50_000

log = logging.getLogger(__name__)


class IndexRefresher:
    def __init__(self, database: Database, states: States, version: Version) -> None:
        self.version = version
        self._database, self._states = database, states
        self._index = CandidateIndex.empty(version)
        self._updating = asyncio.Lock()
        self._folding: asyncio.Task[None] | None = None
        self._patient_until = 0.0
        self._empty_until = 0.0

    async def current(self, head: Head, fresh: bool, needed: Ints) -> CandidateIndex:
        index = self._index
        if fresh:
            await self._catch_up(head.revision)
            await self._finish_folds()
        elif head.revision > index.revision and (index.positions(needed[needed > 0]) < 0).any():
            await self._catch_up(head.revision)
        elif head.catalogue_revision > index.items_revision:
            await self._catch_up(head.catalogue_revision)
        elif head.revision > index.revision or index.awaiting_fold:
            await self._catch_up_within_budget(head.revision)
        if time.time() >= self._index.visible_until:
            self._index = self._index.at_present()
        return self._index

    async def _finish_folds(self) -> None:
        """It holds the lock throughout, or later writes could keep it going for ever."""
        async with self._updating:
            while self._index.awaiting_fold:
                await self._fold_some()

    async def _catch_up_within_budget(self, revision: int) -> None:
        start = time.monotonic()
        if start < self._empty_until:
            return
        refilling_since = max(self._empty_until, start - BURST_SECONDS)
        # Meanwhile other requests use the index as it is.
        self._empty_until = start + LONGEST_LAG_SECONDS
        try:
            await self._catch_up(revision)
        finally:
            earned = refilling_since + (time.monotonic() - start) / TIME_SHARE
            self._empty_until = min(earned, start + LONGEST_LAG_SECONDS)

    async def _catch_up(self, revision: int) -> None:
        async with self._updating:
            if self._index.revision < revision:
                self._index = await asyncio.to_thread(self._read_changes)
        if self._index.awaiting_fold and self._folding is None:
            self._patient_until = time.monotonic() + PATIENCE_SECONDS
            self._folding = asyncio.create_task(self._fold_all())
        if self._folding and (left := self._patient_until - time.monotonic()) > 0:
            await asyncio.wait([self._folding], timeout=left)

    def _read_changes(self) -> CandidateIndex:
        # The items come first, so that new ones get their positions in order of key.
        with self._database.read() as connection:
            index = self._index.with_changes(connection)
        while index.activity_revision < index.items_revision:
            page = read_activity(self._database, index.activity_revision)
            end = min(page.revision, index.items_revision)
            rows = Interactions.joined([it.rows for it in page.entries if it.revision <= end])
            index = index.with_activity(rows, index.items_revision if page.is_last else end)
        return index

    async def _fold_all(self) -> None:
        try:
            while self._index.awaiting_fold:
                async with self._updating:
                    await self._fold_some()
        except UnavailableError as error:
            log.warning("Changed items wait to be folded in. %s", error)
        finally:
            self._folding = None

    async def _fold_some(self) -> None:
        if entries := self._index.next_to_fold(RATINGS_PER_STEP):
            predictor = self.version.predictor()
            states = await self._states.folded(self.version, predictor, "item", entries)
            keys = [entry.key for entry in entries]
            self._index = await asyncio.to_thread(self._index.with_folds, keys, states)

    def retire(self) -> None:
        """Stop the work in the background. Requests that hold this refresher can still finish."""
        if self._folding:
            self._folding.cancel()
