"""The parts that serve requests, and the start that all reads share."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from itertools import chain
from typing import Any, TypeVar, TypeVarTuple

from foldin.app.errors import Problem
from foldin.app.http.bodies import MAX_BATCH
from foldin.app.http.metrics import Metrics
from foldin.app.processes.memory import release_memory
from foldin.app.services import Services
from foldin.app.serving.active import ActiveModel
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.refresher import IndexRefresher
from foldin.app.serving.states import States
from foldin.app.serving.version import Version
from foldin.engine.types import Side
from foldin.store.errors import UnavailableError
from foldin.store.records.lookup import Found, Head, Lookup
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.records.statistics import summarise
from foldin.store.sql.async_reader import open_async_reader
from foldin.store.sql.batching import Batcher

POLL_SECONDS = 1.0
READER_THREADS = 16
NO_RATINGS = "There are no ratings yet. Send some to POST /ratings, or run `foldin import FILE`."

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Serving:
    def __init__(self, services: Services, metrics: Metrics) -> None:
        self.settings, self.database, self.cache = (
            services.settings,
            services.database,
            services.cache,
        )
        self._link = open_async_reader(services.database)
        self.lookup = Lookup(services.database, self._link)
        self.active = ActiveModel(services)
        self.states = States(services, self._link, metrics)
        self._stocker: IndexRefresher | None = None
        self._summary: tuple[int, dict[str, Any]] = -1, {}
        self._summarising = asyncio.Lock()
        # Writers take turns in SQL anyway. In their own thread, waiting ones hold up no read.
        self._writer = ThreadPoolExecutor(1, "writer")
        self._ratings = Batcher(self._store_together, MAX_BATCH)

    async def begin(
        self, users: Collection[str] = (), items: Collection[str] = ()
    ) -> tuple[Version, Found]:
        """The one version that a request sees, and what SQL has on its ids."""
        found = await self.lookup.find(users, items)
        version = await self.active.get(found.head)
        if version is None:
            raise Problem(409, NO_RATINGS)
        return version, found

    async def shelf(self, version: Version, head: Head) -> CandidateIndex:
        self._retire_stocker(unless=version)
        if self._stocker is None:
            self._stocker = IndexRefresher(self.database, self.states, version)
        return await self._stocker.shelf(head)

    async def write(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._writer, work, *arguments)

    async def store(self, ratings: list[Rating]) -> None:
        """Requests that arrive together share a transaction, and so one wait for the disk."""
        await self._ratings.submit(ratings, len(ratings))

    async def forget(self, side: Side, key: int | None) -> None:
        if key is not None and self.active.loaded:
            await self.states.forget(self.active.loaded, side, key)

    async def summary(self, head: Head) -> dict[str, Any]:
        # It reads every rating, so callers take turns and share the result.
        async with self._summarising:
            if self._summary[0] < head.revision:
                self._summary = head.revision, await asyncio.to_thread(summarise, self.database)
        return self._summary[1]

    async def follow_model(self) -> None:
        """Load each new version without waiting for a request to ask for it."""
        tidied = 0
        while True:
            if self.active.loaded and self.active.loaded.number != tidied:
                tidied = self.active.loaded.number
                self._retire_stocker(unless=self.active.loaded)
                await asyncio.to_thread(release_memory)
            with suppress(UnavailableError):
                head = (await self.lookup.find()).head
                if head.version is not None:
                    self._retire_stocker(unless=await self.active.get(head))
                    self.active.retry_if_damaged()
            await asyncio.sleep(POLL_SECONDS)

    async def close(self) -> None:
        self._retire_stocker()
        await self._ratings.finish()
        await self.active.close()
        await self.lookup.finish()
        await self._link.close()
        await asyncio.to_thread(self._writer.shutdown)

    async def _store_together(self, batches: list[list[Rating]]) -> None:
        await self.write(store_ratings, self.database, list(chain.from_iterable(batches)))

    def _retire_stocker(self, unless: Version | None = None) -> None:
        if self._stocker and self._stocker.version is not unless:
            self._stocker.retire()
            self._stocker = None


@asynccontextmanager
async def open_serving(services: Services, metrics: Metrics) -> AsyncIterator[Serving]:
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(READER_THREADS, "reader"))
    serving = Serving(services, metrics)
    following = asyncio.create_task(serving.follow_model())
    try:
        yield serving
    finally:
        following.cancel()
        await asyncio.wait([following])
        await serving.close()
