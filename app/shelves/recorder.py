"""Holds showings for a moment, and stores them in batches. A list never waits for it."""

import asyncio
import logging
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

from foldin.app.http.metrics import Metrics
from foldin.store.errors import UnavailableError
from foldin.store.shelves.history import LATEST_SHOWINGS
from foldin.store.shelves.pending import has_pending
from foldin.store.shelves.settling import MOST_SHOWINGS, settle
from foldin.store.shelves.showings import Showing
from foldin.store.sql.database import Database

# How long a showing waits for others to share its transaction.
LINGER_SECONDS = 0.1
# How soon an idle process counts the clicks and sales that any writer has queued.
POLL_SECONDS = 0.5
# The buffer's bound, in listed items. A list counts as at least this many.
MOST_HELD, LEAST_SIZE = 500_000, 10
# A batch is dropped after so many failures in a row, with a wait between them.
MOST_ATTEMPTS, RETRY_SECONDS = 3, 0.5

log = logging.getLogger(__name__)


class Recorder:
    def __init__(self, database: Database, metrics: Metrics) -> None:
        self._database, self._metrics = database, metrics
        self._held, self._size, self._failures = deque[Showing](), 0, 0
        self._by_visitor: dict[str | None, deque[Showing]] = {}
        self._has_work, self._is_urgent = asyncio.Event(), asyncio.Event()
        self._waiting: list[asyncio.Future[None]] = []
        # Of its own, so that waiting for the write lock holds up no read.
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._is_closing = False
        self._task = asyncio.create_task(self._run())

    def add(self, showing: Showing) -> None:
        if self._size >= MOST_HELD:
            self._metrics.count_dropped_showings(1)
            return
        self._held.append(showing)
        self._by_visitor.setdefault(showing.visitor, deque()).append(showing)
        self._size += _size_of(showing)
        self._has_work.set()

    def held_for(self, visitor: str) -> list[Showing]:
        """The latest of those that are not stored yet."""
        return list(islice(reversed(self._by_visitor.get(visitor, ())), LATEST_SHOWINGS))

    async def catch_up(self, patience: float) -> None:
        """Wait, for at most so many seconds, until what is held or queued by now is counted."""
        caught_up = asyncio.get_running_loop().create_future()
        self._waiting.append(caught_up)
        self._is_urgent.set()
        self._has_work.set()
        await asyncio.wait([caught_up], timeout=patience)

    async def close(self) -> None:
        self._is_closing = True
        self._is_urgent.set()
        self._has_work.set()
        await self._task
        await asyncio.to_thread(self._thread.shutdown)

    async def _run(self) -> None:
        while not self._is_closing:
            await _wait_for(self._has_work, POLL_SECONDS)
            if self._held:
                await _wait_for(
                    self._is_urgent, RETRY_SECONDS if self._failures else LINGER_SECONDS
                )
            self._has_work.clear()
            self._is_urgent.clear()
            waiting, self._waiting = self._waiting, []
            if self._held or not self._is_closing:
                await self._flush()
            for caught_up in waiting:
                caught_up.set_result(None)
        if self._held and not self._failures:
            await self._flush()

    async def _flush(self) -> None:
        """Store what is held, and count what is queued. It logs a failure, and does not raise."""
        loop, has_more = asyncio.get_running_loop(), True
        while has_more:
            batch = list(islice(self._held, MOST_SHOWINGS))
            try:
                is_queued = await loop.run_in_executor(self._thread, self._store, batch)
            except Exception as error:
                self._note_failure(error, len(batch))
                return
            self._release(len(batch))
            self._failures = 0
            has_more = len(batch) == MOST_SHOWINGS or (is_queued and not self._is_closing)

    def _store(self, batch: list[Showing]) -> bool:
        if not (batch or has_pending(self._database)):
            return False
        if has_more := settle(self._database, batch):
            self._database.give_way()
        return has_more

    def _note_failure(self, error: Exception, size: int) -> None:
        if not self._failures:
            is_outage = isinstance(error, UnavailableError)
            log.warning("Showings and clicks cannot be stored. %s", error, exc_info=not is_outage)
        self._failures += 1
        if size and self._failures >= MOST_ATTEMPTS:
            self._release(size)
            self._metrics.count_dropped_showings(size)

    def _release(self, count: int) -> None:
        for _ in range(count):
            self._size -= _size_of(showing := self._held.popleft())
            self._by_visitor[showing.visitor].popleft()
            if not self._by_visitor[showing.visitor]:
                del self._by_visitor[showing.visitor]


async def _wait_for(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def _size_of(showing: Showing) -> int:
    return max(len(showing.items), LEAST_SIZE)
