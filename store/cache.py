"""Caches for values that can be computed again. Losing one costs time and nothing else."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar, cast

import redis
from cachetools import LRUCache
from redis.backoff import NoBackoff
from redis.retry import Retry

from foldin.store.errors import StoreError

# A slower answer would cost more than computing the value again.
TIMEOUT_SECONDS = 0.25
# A circuit breaker: after a failure Redis is left alone, so that one request pays the timeout.
REST_SECONDS = 5.0

T = TypeVar("T")
log = logging.getLogger(__name__)


class LocalCache(LRUCache[str, bytes]):
    """Keeps the most recently used values, up to a number of bytes. For one thread."""

    # What Python spends on an entry, beyond the value's bytes.
    OVERHEAD = 300

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity, lambda value: len(value) + self.OVERHEAD)

    def put(self, key: str, value: bytes) -> None:
        """A value that is larger than the whole cache is not kept."""
        with suppress(ValueError):
            self[key] = value


class SharedCache:
    """One deployment's keys in Redis. A failure reads as a miss."""

    def __init__(self, url: str, deployment: str, timeout: float = TIMEOUT_SECONDS) -> None:
        self.prefix = f"foldin:{deployment}:"
        self._resting_until = 0.0
        try:
            self._client = redis.Redis.from_url(
                url,
                socket_timeout=timeout,
                socket_connect_timeout=timeout,
                # One retry replaces a connection that a restart of Redis has closed.
                retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
            )
        except ValueError:
            raise StoreError("The Redis URL must be redis://, rediss:// or unix://...") from None

    @property
    def resting(self) -> bool:
        return time.monotonic() < self._resting_until

    def attempt(self, work: Callable[[redis.Redis], T]) -> T | None:
        """The result of `work`, or None if Redis is out of order. Keys need `prefix`."""
        if self.resting:
            return None
        try:
            return work(self._client)
        except (redis.RedisError, OSError) as error:
            self._resting_until = time.monotonic() + REST_SECONDS
            log.warning("Redis failed (%s); working from SQL for now", type(error).__name__)
            return None

    def get_many(self, keys: Sequence[str]) -> list[bytes | None]:
        found = self.attempt(lambda client: client.mget([self.prefix + key for key in keys]))
        return cast("list[bytes | None]", found or [None] * len(keys))

    def put_many(self, values: Mapping[str, bytes], seconds: int) -> bool:
        def put(client: redis.Redis) -> object:
            pipeline = client.pipeline(transaction=False)
            for key, value in values.items():
                pipeline.set(self.prefix + key, value, ex=seconds)
            return pipeline.execute()

        return self.attempt(put) is not None

    def drop_many(self, keys: Sequence[str]) -> None:
        self.attempt(lambda client: client.delete(*(self.prefix + key for key in keys)))

    def close(self) -> None:
        self._client.close()
