"""The engine's `Shards`, held by Dask workers. Only arguments and sums travel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foldin.engine.data.ratings import Vocabulary
from foldin.engine.data.shards import Result, Shard, arguments_for, merge
from foldin.engine.errors import ParameterError
from foldin.engine.numerics.threads import limited_to
from foldin.engine.types import Ints
from foldin.workers.cluster.pool import WorkerPool

# In rows. It bounds the temporary arrays of one task.
LARGEST_SHARD = 10_000_000
# Starts making some shards, by index, each on its own worker. Returns their futures.
Maker = Callable[[Sequence[int]], list[Any]]


@dataclass(frozen=True)
class _TaskArguments:
    """One worker's arguments by shard. Dask neither looks inside it nor prints it."""

    arguments: dict[int, list[Any]] = field(repr=False)


def cut(counts: Ints, pool: WorkerPool, count: int | None = None) -> list[range]:
    """Ranges of users with about equally many rows: one per thread, or more if those are large."""
    ends, threads = np.cumsum(counts), sum(pool.threads().values())
    count = count or threads * -(-int(ends[-1]) // (threads * LARGEST_SHARD))
    stops = np.unique(np.searchsorted(ends, np.linspace(0, ends[-1], count + 1)[1:]) + 1).tolist()
    pool.assign(len(stops))
    return list(map(range, [0, *stops], stops))


class ClusterShards:
    """Remembers how its shards were made, so that those of a lost worker can be made again."""

    def __init__(
        self, pool: WorkerPool, spans: list[range], ids: tuple[Vocabulary, Vocabulary], make: Maker
    ) -> None:
        self.user_ids, self.item_ids = ids
        self._pool, self._spans, self._make = pool, spans, make
        self._held: dict[int, tuple[str, Any]] = {}

    def reduce(self, function: Callable[..., Result], *arguments: Any) -> Result:
        pool = self._pool

        def attempt() -> Result:
            futures = self._map(function, arguments, range(len(self._spans)))
            step = 1
            while step < len(futures):
                for left in range(0, len(futures) - step, 2 * step):
                    pair = futures[left], futures[left + step]
                    futures[left] = pool.submit(pool.placement[left], merge, *pair)
                    futures[left + step] = None
                step *= 2
            result: Result = pool.result(futures[0])
            return result

        return pool.retrying(attempt)

    def transform(self, function: Callable[..., Shard], *arguments: Any) -> ClusterShards:
        def make(indices: Sequence[int]) -> list[Any]:
            return self._map(function, arguments, indices)

        return ClusterShards(self._pool, self._spans, (self.user_ids, self.item_ids), make)

    # A cluster has the memory, and a lost shard is the only one to make again.
    view = transform

    def local(self, model: str) -> Shard:
        raise ParameterError(
            f"{model} cannot train on a Dask cluster. Choose auto, rbc, eb, fa or baseline, "
            "or unset FOLDIN_DASK_SCHEDULER."
        )

    def _map(
        self, function: Callable[..., Any], arguments: Sequence[Any], indices: Sequence[int]
    ) -> list[Any]:
        pool, futures = self._pool, {}
        lost = [i for i in indices if i not in self._held or self._held[i][0] != pool.placement[i]]
        if lost:
            self._held |= {
                i: (pool.placement[i], f) for i, f in zip(lost, self._make(lost), strict=True)
            }
        for worker in dict.fromkeys(pool.placement[index] for index in indices):
            own = [index for index in indices if pool.placement[index] == worker]
            task_arguments = pool.send(
                worker, _TaskArguments({i: arguments_for(self._spans[i], arguments) for i in own})
            )
            for index in own:
                futures[index] = pool.submit(
                    worker, _run, function, self._held[index][1], task_arguments, index
                )
        return [futures[index] for index in indices]


def _run(
    function: Callable[..., Any], shard: Shard, task_arguments: _TaskArguments, index: int
) -> Any:
    # Dask gives each core a shard of its own.
    with limited_to(1):
        return function(shard, *task_arguments.arguments[index])
