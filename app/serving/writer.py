"""The write path of an API process."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import TypeVar, TypeVarTuple

from foldin.app.http.bodies import MAX_BATCH
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql.batching import Batcher
from foldin.store.sql.database import Database

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Writer:
    def __init__(self, database: Database) -> None:
        self._database = database
        # Writers take turns in SQL anyway. In their own thread, waiting ones hold up no read.
        self._thread = ThreadPoolExecutor(1, "writer")
        self._ratings = Batcher(self._store_ratings, MAX_BATCH)

    async def run(
        self, write: Callable[[Database, *Arguments], Result], *arguments: *Arguments
    ) -> Result:
        """Call one of the store's writing functions."""
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, write, self._database, *arguments)

    async def add_ratings(self, ratings: list[Rating]) -> None:
        """Group commit: requests that arrive together share one wait for the disk."""
        await self._ratings.submit(ratings, len(ratings))

    async def close(self) -> None:
        await self._ratings.finish()
        await asyncio.to_thread(self._thread.shutdown)

    async def _store_ratings(self, batches: list[list[Rating]]) -> None:
        await self.run(store_ratings, list(chain.from_iterable(batches)))
