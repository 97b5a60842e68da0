"""The read path of an API process: its parts, and the look-up that starts every read."""

import asyncio
from collections.abc import AsyncIterator, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Any

from foldin.app.errors import Problem
from foldin.app.http.metrics import Metrics
from foldin.app.services import Services
from foldin.app.serving.active import ActiveModel
from foldin.app.serving.baseline import unrated_version
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.refresher import IndexRefresher
from foldin.app.serving.states import States
from foldin.app.serving.timelines import Timelines
from foldin.app.serving.version import Version
from foldin.engine.memory import release_memory
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.listing import Listing, top_of_each
from foldin.engine.types import Ints, Side
from foldin.store.errors import UnavailableError
from foldin.store.records.items import has_catalogue, has_items
from foldin.store.records.lookup import Found, Head, Lookup
from foldin.store.records.statistics import summarise
from foldin.store.sql.async_reader import open_async_reader
from foldin.store.sql.batching import Batcher

# How soon an idle process loads a new version.
POLL_SECONDS = 1.0
# As many as the database's pool has connections.
READER_THREADS = 16
# Lists that are asked for at once are ranked together, up to this many rows of history.
LISTED_ROWS = 5000
# What a list costs however short its history is, in such rows.
LEAST_LISTED_ROWS = 200
# The longest that a busy process holds a list back, for others to be ranked with it.
LINGER_SECONDS = 0.005
NO_RATINGS = (
    "There are no ratings yet, and events alone cannot predict one. Send some to POST /ratings, "
    "or run `foldin import FILE`."
)
NO_ITEMS = (
    "There are no ratings, events or items yet. Send some to POST /ratings, POST /events or "
    "POST /items, or import a file."
)


class Serving:
    def __init__(self, services: Services, metrics: Metrics) -> None:
        self.settings, self.database, self.cache = (
            services.settings,
            services.database,
            services.cache,
        )
        self.reader = open_async_reader(services.database)
        self.lookup = Lookup(services.database, self.reader)
        self.active = ActiveModel(services)
        self.states = States(services, self.reader, metrics)
        self.timelines = Timelines(services.database, self.reader)
        self._lists = Batcher(_rank_together, LISTED_ROWS, LINGER_SECONDS)
        self._unrated = unrated_version()
        self._refresher: IndexRefresher | None = None
        self._summary: tuple[int, dict[str, Any]] = -1, {}
        self._has_catalogue = -1, False

    async def begin(
        self, users: Collection[str] = (), items: Collection[str] = ()
    ) -> tuple[Version, Found]:
        """The one version that a request sees, and what SQL has on its ids."""
        found = await self.lookup.find(users, items)
        version = await self.active.get(found.head)
        if version is None:
            raise Problem(409, NO_RATINGS)
        return version, found

    async def begin_list(
        self, users: Collection[str] = (), items: Collection[str] = ()
    ) -> tuple[Version, Found]:
        """`begin` for lists, which need no model and no ratings."""
        found = await self.lookup.find(users, items)
        version = await self.list_version(found.head)
        if version is self._unrated and not await asyncio.to_thread(has_items, self.database):
            raise Problem(409, NO_ITEMS)
        return version, found

    async def list_version(self, head: Head) -> Version:
        return await self.active.get(head) or self._unrated

    async def has_catalogue(self, head: Head) -> bool:
        if self._has_catalogue[0] != head.catalogue_revision:
            found = await asyncio.to_thread(has_catalogue, self.database)
            self._has_catalogue = head.catalogue_revision, found
        return self._has_catalogue[1]

    async def rating_version(self, version: Version, head: Head) -> Version:
        """What predicts ratings. It is `version`, unless that was trained on events alone."""
        if (predicting := await self.active.for_ratings(version, head)) is None:
            raise Problem(409, NO_RATINGS)
        return predicting

    async def candidates(
        self, version: Version, head: Head, *, fresh: bool = False, needed: Ints
    ) -> CandidateIndex:
        """It knows the `needed` item keys. With `fresh`, it has every write up to `head`."""
        self._retire_refresher(unless=version)
        if self._refresher is None:
            self._refresher = IndexRefresher(self.database, self.states, version)
        return await self._refresher.current(head, fresh, needed)

    async def rank_with_others(self, listing: Listing) -> Ranked:
        """On the event loop, in one batch with the lists that are asked for meanwhile."""
        cost = max(listing.person.history.size, LEAST_LISTED_ROWS)
        return (await self._lists.submit(listing, cost))[listing]

    async def forget(self, side: Side, key: int | None) -> None:
        if key is not None and side == "user":
            self.timelines.forget(key)
        if key is not None and self.active.loaded:
            await self.states.forget(self.active.loaded, side, key)

    async def summary(self, head: Head) -> dict[str, Any]:
        if self._summary[0] < head.revision:
            summary = await asyncio.to_thread(summarise, self.database, self.settings.scale)
            self._summary = head.revision, summary
        return self._summary[1]

    async def follow_model(self) -> None:
        """Load each new version without waiting for a request to ask for it."""
        released_for = 0
        while True:
            if self.active.loaded and self.active.loaded.number != released_for:
                released_for = self.active.loaded.number
                self._retire_refresher(unless=self.active.loaded)
                await asyncio.to_thread(release_memory)
            with suppress(UnavailableError):
                head = (await self.lookup.find()).head
                if head.version is not None:
                    self._retire_refresher(unless=await self.active.get(head))
                    self.active.retry_if_damaged()
            await asyncio.sleep(POLL_SECONDS)

    async def close(self) -> None:
        self._retire_refresher()
        await self.active.close()
        await self.lookup.finish()
        await self.reader.close()

    def _retire_refresher(self, unless: Version | None = None) -> None:
        if self._refresher and self._refresher.version is not unless:
            self._refresher.retire()
            self._refresher = None


async def _rank_together(listings: list[Listing]) -> dict[Listing, Ranked]:
    return dict(zip(listings, top_of_each(listings), strict=True))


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
