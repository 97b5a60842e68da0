"""Ratings cut by user into shards, and the map and reduce through which every solver sees them.

A mapped function is pure: its result depends on its shard and its arguments alone. So the same
solvers run here and on a cluster, where a lost shard is simply loaded again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from foldin.engine.data.ratings import Ratings, Vocabulary
from foldin.engine.types import Floats, Ints, Mask

Result = TypeVar("Result", bound=tuple[Any, ...])
_Value = TypeVar("_Value")


class Rows(NamedTuple):
    """Compressed sparse rows: row r owns the entries from starts[r] up to starts[r + 1]."""

    starts: NDArray[np.int64]
    columns: Ints
    values: Floats

    def take(self, rows: Ints) -> Rows:
        lengths = self.starts[rows + 1] - self.starts[rows]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], lengths)
        return Rows(starts, self.columns[entries], self.values[entries])

    def between(self, start: int, stop: int) -> Rows:
        """A view of some rows."""
        starts = self.starts[start : stop + 1]
        entries = slice(starts[0], starts[-1])
        return Rows(starts - starts[0], self.columns[entries], self.values[entries])


@dataclass(frozen=True)
class Shard:
    """Every rating of a run of users, sorted by user and then by item."""

    first_user: int
    n_items: int
    by_user: Rows
    times: Floats | None = None

    @classmethod
    def build(
        cls,
        users: range,
        n_items: int,
        pairs: tuple[Ints, Ints],
        values: Floats,
        times: Floats | None,
    ) -> Shard:
        """From unsorted (user row, item row) pairs, whose users all lie in `users`."""
        positions = sparse.csr_array(
            (np.arange(len(values)), (pairs[0] - users.start, pairs[1])), (len(users), n_items)
        )
        positions.sort_indices()
        order = positions.data
        rows = Rows(
            positions.indptr.astype(np.int64), positions.indices.astype(np.int32), values[order]
        )
        return cls(users.start, n_items, rows, None if times is None else times[order])

    @property
    def n_users(self) -> int:
        return len(self.by_user.starts) - 1

    @property
    def users(self) -> NDArray[np.int32]:
        """Each rating's user, counted from the shard's first."""
        return np.repeat(np.arange(self.n_users, dtype=np.int32), np.diff(self.by_user.starts))

    @property
    def items(self) -> Ints:
        return self.by_user.columns

    @property
    def values(self) -> Floats:
        return self.by_user.values

    @cached_property
    def by_item(self) -> Rows:
        starts, columns, values = self.by_user
        flipped = sparse.csr_array((values, columns, starts), (self.n_users, self.n_items)).tocsc()
        values = cast(Floats, flipped.data)
        return Rows(flipped.indptr.astype(np.int64), flipped.indices.astype(np.int32), values)

    def with_values(self, values: Floats) -> Shard:
        rows = self.by_user._replace(values=values.astype(np.float32, copy=False))
        return replace(self, by_user=rows, times=None)

    def where(self, kept: Mask) -> Shard:
        starts = np.concatenate([[0], np.cumsum(kept)])[self.by_user.starts]
        return replace(self, by_user=Rows(starts, self.items[kept], self.values[kept]), times=None)


@dataclass(frozen=True)
class Stacked:
    """An array in user order. As a result it is joined end to end across shards, not summed.

    As an argument it has one row per user, and each shard receives its own rows, unwrapped.
    """

    array: NDArray[Any]

    def __add__(self, later: Stacked) -> Stacked:
        return Stacked(np.concatenate([self.array, later.array]))


@dataclass(frozen=True)
class Least:
    """A result that is reduced to its element-wise minimum."""

    array: Floats

    def __add__(self, other: Least) -> Least:
        return Least(np.minimum(self.array, other.array))


def merged(results: Iterable[Result]) -> Result:
    return reduce(merge, results)


def merge(earlier: Result, later: Result) -> Result:
    """Add two shards' results field by field."""
    fields = (a + b for a, b in zip(earlier, later, strict=True))
    return cast(Result, getattr(earlier, "_make", tuple)(fields))


def arguments_for(users: range, arguments: Sequence[Any]) -> list[Any]:
    """The arguments as the shard of `users` receives them, with each `Stacked` cut to its rows."""
    return [
        argument.array[users.start : users.stop] if isinstance(argument, Stacked) else argument
        for argument in arguments
    ]


class Shards(Protocol):
    """Shards in this process or on a cluster. Solvers reach the ratings only through this."""

    @property
    def user_ids(self) -> Vocabulary: ...

    @property
    def item_ids(self) -> Vocabulary: ...

    def reduce(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function(shard, *arguments)` on each shard, and `merge` the results in order."""

    def transform(self, function: Callable[..., Any], *arguments: Any) -> Shards:
        """New shards, which stay where the old ones are."""

    def view(self, function: Callable[..., Any], *arguments: Any) -> Shards:
        """`transform` by a quick function, which may be called anew for each use to save memory."""

    def local(self, model: str) -> Shard:
        """All ratings as one shard, for a model that cannot be mapped. A cluster refuses."""


@dataclass(frozen=True)
class LocalShards:
    """Shards in this process. One is enough, since the kernels spread it over the cores."""

    # `Shard`s of ratings, or `LogShard`s.
    shards: tuple[Any, ...]
    user_ids: Vocabulary
    item_ids: Vocabulary
    # Runs a function on each of several shards, perhaps on several cores.
    mapper: Callable[..., Iterator[Any]] = map
    # In a view, what is made of each shard before it is used.
    viewed: Callable[[Any], Any] = lambda shard: shard

    @classmethod
    def of(cls, ratings: Ratings, count: int = 1) -> LocalShards:
        bounds = np.linspace(0, len(ratings.user_ids), count + 1).astype(int)
        shards = []
        for start, stop in pairwise(bounds.tolist()):
            own = slice(None) if count == 1 else (ratings.users >= start) & (ratings.users < stop)
            pairs = ratings.users[own], ratings.items[own]
            times = None if ratings.times is None else ratings.times[own]
            users = range(start, stop)
            shards.append(
                Shard.build(users, len(ratings.item_ids), pairs, ratings.values[own], times)
            )
        return cls(tuple(shards), ratings.user_ids, ratings.item_ids)

    def reduce(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return merged(self._map(function, arguments))

    def transform(self, function: Callable[..., Any], *arguments: Any) -> LocalShards:
        shards = tuple(self._map(function, arguments))
        return LocalShards(shards, self.user_ids, self.item_ids, self.mapper)

    def view(self, function: Callable[..., Any], *arguments: Any) -> LocalShards:
        if len(self.shards) == 1:
            return self.transform(function, *arguments)
        return replace(self, viewed=lambda shard: _call(function, self.viewed(shard), arguments))

    def _map(self, function: Callable[..., _Value], arguments: Sequence[Any]) -> Iterator[_Value]:
        mapper = self.mapper if len(self.shards) > 1 else map
        return mapper(lambda shard: _call(function, self.viewed(shard), arguments), self.shards)

    def local(self, model: str) -> Shard:
        (shard,) = self.shards
        return cast(Shard, shard)


def _call(function: Callable[..., _Value], shard: Shard, arguments: Sequence[Any]) -> _Value:
    users = range(shard.first_user, shard.first_user + shard.n_users)
    return function(shard, *arguments_for(users, arguments))
