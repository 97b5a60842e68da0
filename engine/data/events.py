"""Events and ratings as one log, in the order in which they happened."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foldin.engine.data.ratings import Id, Ids, Ratings, Vocabulary, number_ids
from foldin.engine.data.shards import LocalShards, Shard
from foldin.engine.errors import DataError
from foldin.engine.types import Floats, Ints, Mask

# The type of a row that is a rating. An event's type counts from 0.
RATING = -1
# In the activity feed, the type of a row that says that its user was deleted.
ERASURE = -2
MOST_TYPES = 64
# Lists read only a user's latest events, so that the cost of a request is bounded.
LATEST_EVENTS = 1000
# Rows compared or sorted at a time, so that putting a log in order takes little memory.
BATCH = 2**16
# A shard has at least so many rows, and so many for each item, since its results are by item.
SHARD_ROWS, SHARD_ROWS_PER_ITEM = 10_000_000, 100


class Interactions(NamedTuple):
    """Events and ratings, one to a row. Every column has shape (rows,)."""

    # Rows of a vocabulary inside the engine; keys as they come from the store.
    users: Ints
    items: Ints
    # int8: an index into the names of the types, or RATING.
    types: Ints
    # Epoch seconds, or NaN if unknown.
    times: Floats
    # The rating; or an event's quantity or duration, NaN if it has none.
    values: Floats
    # Orders the rows that have equal times. Only comparisons of it mean anything.
    arrivals: Ints

    @classmethod
    def empty(cls) -> Interactions:
        kinds = np.int32, np.int32, np.int8, np.float64, np.float64, np.int64
        return cls._make(np.zeros(0, kind) for kind in kinds)

    @classmethod
    def of_items(
        cls, items: Ints, types: ArrayLike, times: ArrayLike = np.nan, values: ArrayLike = np.nan
    ) -> Interactions:
        """One user's rows, in their order of arrival. A single number stands for every row."""
        size = len(items)
        columns = (
            np.full(size, types, np.int8),
            np.full(size, times, float),
            np.full(size, values, float),
        )
        return cls(np.zeros(size, np.int32), items, *columns, np.arange(size))

    @classmethod
    def joined(cls, parts: Sequence[Interactions]) -> Interactions:
        return cls._make(map(np.concatenate, zip(cls.empty(), *parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.items)

    def take(self, chosen: Ints | Mask | slice) -> Interactions:
        return Interactions._make(column[chosen] for column in self)

    def shared_take(self, chosen: Ints | Mask) -> Interactions:
        """`take`, but a column that is one number broadcast stays so, and cannot be written to."""
        size = int(np.count_nonzero(chosen)) if chosen.dtype == bool else len(chosen)
        return Interactions._make(
            np.broadcast_to(it[:1], size) if it.strides == (0,) and len(it) else it[chosen]
            for it in self
        )

    def in_time_order(self) -> Interactions:
        """Oldest first. A row with no time counts as the oldest."""
        return self.take(np.lexsort((self.arrivals, np.fmax(self.times, -np.inf))))

    def in_user_order(self) -> Interactions:
        """By user, and each one's oldest first. Rows that are so already are not copied."""
        batches = (self.take(slice(at, at + BATCH + 1)) for at in range(0, self.size, BATCH))
        if all(batch._is_in_user_order() for batch in batches):
            return self
        return self.shared_take(self.user_order())

    def user_order(self) -> Ints:
        # A plain sort by user is several times quicker than an indirect one by three keys.
        order = self.users.astype(np.int64) << 32
        order |= np.arange(self.size, dtype=np.uint32)
        order.sort()
        cuts = order.searchsorted(order[BATCH::BATCH] >> 32 << 32)
        order &= 0xFFFFFFFF
        for own in np.split(order, cuts):
            own[:] = own[np.lexsort(self.take(own)._sort_keys())]
        return order

    def _sort_keys(self) -> tuple[Ints, Floats, Ints]:
        return self.arrivals, np.fmax(self.times, -np.inf), self.users

    def _is_in_user_order(self) -> bool:
        ordered: Mask | bool = True
        for key in self._sort_keys():
            ordered = (key[:-1] < key[1:]) | (key[:-1] == key[1:]) & ordered
        return bool(np.all(ordered))


@dataclass(frozen=True)
class Log:
    """Interactions in any order. `item_ids` may also hold items that nobody has touched."""

    rows: Interactions
    user_ids: Vocabulary
    item_ids: Vocabulary
    type_names: tuple[str, ...] = ()

    @classmethod
    def of_events(
        cls, users: Ids, items: Ids, types: Sequence[str], times: ArrayLike | None = None
    ) -> Log:
        """Numbers the ids and the types. The order given is the order of arrival."""
        seconds = np.full(len(users), np.nan) if times is None else np.asarray(times, np.float64)
        lengths = [len(column) for column in (users, items, types, seconds)]
        if len(set(lengths)) > 1:
            raise DataError(f"the events' columns must be equally long, but have {lengths} entries")
        user_ids, user_rows = number_ids(users, "user")
        item_ids, item_rows = number_ids(items, "item")
        names, kinds = number_ids(types, "type")
        if len(names) > MOST_TYPES:
            raise DataError(f"there are {len(names)} event types, and the limit is {MOST_TYPES}")
        values, arrivals = np.full(len(seconds), np.nan), np.arange(len(seconds))
        rows = Interactions(user_rows, item_rows, kinds.astype(np.int8), seconds, values, arrivals)
        return cls(rows, user_ids, item_ids, tuple(map(str, names.ids.tolist())))

    @classmethod
    def of_ratings(cls, ratings: Ratings) -> Log:
        size = len(ratings)
        times = np.full(size, np.nan) if ratings.times is None else ratings.times
        types = np.full(size, RATING, np.int8)
        columns = ratings.users, ratings.items, types, times, ratings.values, np.arange(size)
        return cls(Interactions(*columns), ratings.user_ids, ratings.item_ids)

    def ids_with(self, ratings: Ratings) -> tuple[Vocabulary, Vocabulary]:
        """Its users and its items, each followed by those that only the ratings have."""
        users = _extended(self.user_ids, ratings.user_ids.ids.tolist())
        return users, _extended(self.item_ids, ratings.item_ids.ids.tolist())

    def with_ratings(self, ratings: Ratings) -> Log:
        """This log and the ratings, under vocabularies that hold the ids of both."""
        user_ids, item_ids = self.ids_with(ratings)
        size, items = len(ratings), ratings.rows_in(item_ids, "item")
        added = Interactions(
            users=ratings.rows_in(user_ids, "user"),
            items=items,
            types=np.broadcast_to(np.int8(RATING), size),
            times=np.broadcast_to(np.nan, size) if ratings.times is None else ratings.times,
            values=ratings.values,
            # As in the service, a rating comes after the events of the same instant.
            arrivals=items + np.int64(self.rows.size + size),
        )
        rows = Interactions.joined([self.rows, added]) if self.rows.size else added
        return Log(rows, user_ids, item_ids, self.type_names)

    def with_items(self, ids: Sequence[Id]) -> Log:
        return Log(self.rows, self.user_ids, _extended(self.item_ids, ids), self.type_names)

    def in_user_order(self) -> Log:
        return replace(self, rows=self.rows.in_user_order())

    def shards(self, count: int | None = None) -> LocalShards:
        """As `LogShard`s in this process. A large log is cut, so that a step's copies are small."""
        rows, n_users, n_items = self.rows.in_user_order(), len(self.user_ids), len(self.item_ids)
        count = count or rows.size // max(SHARD_ROWS, SHARD_ROWS_PER_ITEM * n_items) or 1
        starts = rows.users.searchsorted(np.arange(n_users + 1, dtype=np.int32)).astype(np.int64)
        firsts = starts.searchsorted(np.arange(count) * rows.size // count).tolist()
        shards = tuple(
            LogShard(
                first_user=first,
                n_items=n_items,
                starts=starts[first : stop + 1] - starts[first],
                rows=rows.take(slice(starts[first], starts[stop])),
            )
            for first, stop in pairwise([*firsts, n_users])
        )
        return LocalShards(shards, self.user_ids, self.item_ids)


@dataclass(frozen=True)
class LogShard:
    """Every interaction of a run of users, sorted by user, then time, then arrival."""

    first_user: int
    n_items: int
    # User `first_user + u` owns the rows from starts[u] up to starts[u + 1].
    starts: NDArray[np.int64]
    rows: Interactions

    @classmethod
    def build(cls, users: range, n_items: int, rows: Interactions) -> LogShard:
        """From rows in any order, whose users all lie in `users`."""
        rows = rows.in_user_order()
        starts = rows.users.searchsorted(np.arange(users.start, users.stop + 1, dtype=np.int32))
        return cls(users.start, n_items, starts.astype(np.int64), rows)

    @classmethod
    def of_ratings(cls, shard: Shard) -> LogShard:
        rows = Interactions.of_items(
            shard.items, RATING, np.nan if shard.times is None else shard.times, shard.values
        )
        users = range(shard.first_user, shard.first_user + shard.n_users)
        rows = rows._replace(users=shard.users + shard.first_user, arrivals=shard.items)
        return cls.build(users, shard.n_items, rows)

    @property
    def n_users(self) -> int:
        return len(self.starts) - 1

    def where(self, kept: Mask) -> LogShard:
        starts = np.concatenate([[0], np.cumsum(kept)])[self.starts]
        return LogShard(self.first_user, self.n_items, starts, self.rows.shared_take(kept))


def _extended(vocabulary: Vocabulary, ids: Sequence[Id]) -> Vocabulary:
    """Known ids keep their rows."""
    return Vocabulary(list(dict.fromkeys([*vocabulary.ids.tolist(), *ids])))
