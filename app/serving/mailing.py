"""Every user's list at once. Each is the one that a request with `fresh` would get."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from foldin.app.http.metrics import Metrics
from foldin.app.processes.forked_map import forked_map
from foldin.app.schemas.requests import RecommendRequest
from foldin.app.services import Services
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import open_serving
from foldin.app.serving.lists import NO_RATING_MODEL
from foldin.app.serving.recommendations import list_request
from foldin.app.serving.states import fold_in
from foldin.app.serving.steering import Steered, steer
from foldin.app.serving.visitors import Visitor
from foldin.engine.numerics.cores import usable_cores
from foldin.engine.numerics.list_kernels import COMPILER
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.listing import Listing, top_of_each
from foldin.store.records.all_timelines import UserTimeline, count_users, read_all_timelines
from foldin.store.sql.database import Database
from foldin.store.transfer.files.report import Progress

FIELDS = "user", "rank", "item", "score", "title"
# Users are ranked together up to these bounds, on their number and on the bytes of their masks.
# Larger batches gain nothing, as they leave the processor's cache.
MOST_TOGETHER, MOST_MASK_BYTES = 32, 2**22
# A process is worth starting for so many users. The one that reads and writes can feed only a few.
USERS_PER_PROCESS, MOST_PROCESSES = 250, 6

Row = tuple[str, int, str, float, str | None]


@dataclass(frozen=True)
class Mailing:
    """The model, the items and the rules stay as they were when it was opened."""

    database: Database
    request: RecommendRequest
    index: CandidateIndex
    steered: Steered

    @classmethod
    def open(cls, services: Services, request: RecommendRequest) -> "Mailing":
        options = list_request(request, commas=True).options

        async def load() -> "Mailing":
            async with open_serving(services, Metrics()) as serving:
                version, found = await serving.begin_list(items=options.item_ids)
                needed = np.zeros(0, np.int64)
                index = await serving.candidates(version, found.head, fresh=True, needed=needed)
            return cls(services.database, request, index, steer(options, index, found.items))

        return asyncio.run(load())

    @property
    def warnings(self) -> list[str]:
        ratings = self.index.site.ratings
        unrated = self.request.rank == "rating" and (not ratings or ratings.predictor.scale.is_flat)
        return [*self.steered.warnings, *([NO_RATING_MODEL] if unrated else [])]

    @contextmanager
    def ranking(self) -> Iterator[Callable[[Progress], Iterator[list[Row]]]]:
        """Starts its processes, and gives a function that yields batches of rows, none empty."""
        total = max(count_users(self.database), 1)
        size = min(MOST_TOGETHER, MOST_MASK_BYTES // (len(self.index.visible) + 1) + 1)
        processes = min(usable_cores(), MOST_PROCESSES, total // USERS_PER_PROCESS)

        def batches(progress: Progress) -> Iterator[list[Row]]:
            done, pages = 0, read_all_timelines(self.database)
            groups = (page[at : at + size] for page in pages for at in range(0, len(page), size))
            for count, rows in mapped(groups):
                if rows:
                    yield rows
                progress(min((done := done + count) / total, 1), "Ranking")

        def work(users: Sequence[UserTimeline]) -> tuple[int, list[Row]]:
            return len(users), self._rows(users)

        # Once, and not in each process.
        COMPILER.compile_all()
        with forked_map(work, processes) as mapped:
            yield batches

    def _rows(self, users: Sequence[UserTimeline]) -> list[Row]:
        offset = self.request.offset
        pages = [
            it.take(slice(offset, None)) for it in top_of_each(list(map(self._listing, users)))
        ]
        positions, scores = Ranked.joined(pages)
        places = [
            (user.id, offset + 1 + place)
            for user, page in zip(users, pages, strict=True)
            for place in range(len(page.positions))
        ]
        listed = zip(places, self.index.catalogue.labels(positions), scores.tolist(), strict=True)
        return [(*place, label.id, score, label.title) for place, label, score in listed if label]

    def _listing(self, user: UserTimeline) -> Listing:
        index, version = self.index, self.index.version
        visitor, state = Visitor(user.entry, user.rows), None
        if index.site.ratings:
            predictor, (basis, row) = version.predictor(), version.locate("user", user.entry)
            if basis == "folded":
                state = fold_in(version, predictor, "user", visitor.ratings, user.entry.key)
            else:
                state = predictor.trained("user", row)
        had = index.positions(user.event_items)
        query = list_request(self.request).query(index, self.steered, had[had >= 0])
        return Listing(version.trained.ranker, index.site, visitor.person(index, state), query)
