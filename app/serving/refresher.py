"""Keeps a version's shelf in step with SQL.

Hiding, deleting and recategorising show in the very next list. New ratings of an item do too,
unless following them would take more than a set share of the process's time.
"""

import asyncio
import logging
import time

from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.states import States
from foldin.app.serving.version import Version
from foldin.store.errors import UnavailableError
from foldin.store.records.items import read_item_changes
from foldin.store.records.lookup import Head
from foldin.store.sql.database import Database

TIME_SHARE = 0.1
BURST_SECONDS = 3.0
LONGEST_LAG_SECONDS = 1.0
# A request waits this long for fold-ins, which then go on without it.
PATIENCE_SECONDS = 2.0
RATINGS_PER_STEP = 50_000

log = logging.getLogger(__name__)


class IndexRefresher:
    def __init__(self, database: Database, states: States, version: Version) -> None:
        self.version = version
        self._database, self._states = database, states
        self._shelf = CandidateIndex.empty(version)
        self._updating = asyncio.Lock()
        self._folding: asyncio.Task[None] | None = None
        self._patient_until = 0.0
        self._resting_until = 0.0

    async def shelf(self, head: Head) -> CandidateIndex:
        if head.catalogue_revision > self._shelf.revision:
            await self._catch_up(head.catalogue_revision)
        elif head.revision > self._shelf.revision or self._shelf.awaiting_fold:
            await self._catch_up_if_rested(head.revision)
        return self._shelf

    async def _catch_up_if_rested(self, revision: int) -> None:
        start = time.monotonic()
        if start < self._resting_until:
            return
        rested_from = max(self._resting_until, start - BURST_SECONDS)
        # Meanwhile other requests use the shelf as it is.
        self._resting_until = start + LONGEST_LAG_SECONDS
        try:
            await self._catch_up(revision)
        finally:
            earned = rested_from + (time.monotonic() - start) / TIME_SHARE
            self._resting_until = min(earned, start + LONGEST_LAG_SECONDS)

    async def _catch_up(self, revision: int) -> None:
        async with self._updating:
            if self._shelf.revision < revision:
                self._shelf = await asyncio.to_thread(self._read_changes)
        if self._shelf.awaiting_fold and self._folding is None:
            self._patient_until = time.monotonic() + PATIENCE_SECONDS
            self._folding = asyncio.create_task(self._fold_all())
        if self._folding and (left := self._patient_until - time.monotonic()) > 0:
            await asyncio.wait([self._folding], timeout=left)

    def _read_changes(self) -> CandidateIndex:
        return self._shelf.with_changes(read_item_changes(self._database, self._shelf.revision))

    async def _fold_all(self) -> None:
        try:
            while self._shelf.awaiting_fold:
                async with self._updating:
                    await self._fold_some()
        except UnavailableError as error:
            log.warning("Changed items wait to be folded in. %s", error)
        finally:
            self._folding = None

    async def _fold_some(self) -> None:
        version, model = self.version, self.version.model
        if entries := self._shelf.next_to_fold(RATINGS_PER_STEP):
            states = await self._states.folded(version, model.predictor(), "item", entries)
            picks = await self._states.folded(version, model.als_encoder, "item", entries)
            keys = [entry.key for entry in entries]
            self._shelf = await asyncio.to_thread(self._shelf.with_folds, keys, states, picks)

    def retire(self) -> None:
        """Stop the work in the background. Requests that hold this stocker can still finish."""
        if self._folding:
            self._folding.cancel()
