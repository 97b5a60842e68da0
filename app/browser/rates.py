"""Limits how often each address may use the public key, with a token bucket."""

import ipaddress
import math
import time

from cachetools import LRUCache

from foldin.app.errors import Problem

MOST_ADDRESSES = 100_000


class RateLimit:
    """An address may spend a minute's allowance at once. Each API process counts for itself."""

    def __init__(self, per_minute: int) -> None:
        self._seconds_each = 60 / per_minute
        # When each bucket is full again.
        self._full_at = LRUCache[str, float](MOST_ADDRESSES)

    def spend(self, address: str, count: int = 1) -> None:
        now, network = time.monotonic(), _network(address)
        full_at = max(self._full_at.get(network, now), now) + count * self._seconds_each
        if (wait := full_at - now - 60) > 1e-6:
            cause = "This address has sent more than FOLDIN_PUBLIC_RATE allows."
            raise Problem(429, cause, headers={"Retry-After": str(math.ceil(wait))})
        self._full_at[network] = full_at


def _network(address: str) -> str:
    """One household has a whole /64 of IPv6 addresses."""
    if ":" not in address:
        return address
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or int(parsed) >> 64)
