"""What API processes count for Prometheus, and the middleware that times requests."""

import logging
import math
import time
from bisect import bisect_left
from collections.abc import Iterator

from prometheus_client.metrics_core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from foldin.app.processes.shared_counts import SharedCounts
from foldin.engine.types import SIDES, Side

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, math.inf)
_COUNTERS = {
    "cache_hits": "Folded states found cached.",
    "cache_misses": "Folded states not cached.",
    "showings_dropped": "Lists that were served and not recorded.",
}
# Labels come from closed sets, so that no client can make series without end.
METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
NO_ROUTE = "unrouted"

log = logging.getLogger(__name__)


class Metrics:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._counts = SharedCounts()

    def count_cache(self, *, hits: int, misses: int) -> None:
        if hits:
            self._counts.add("cache_hits", 0, hits)
        if misses:
            self._counts.add("cache_misses", 0, misses)

    def count_fold_in(self, side: Side) -> None:
        self._counts.add("fold_ins", SIDES.index(side), 1)

    def count_dropped_showings(self, count: int) -> None:
        self._counts.add("showings_dropped", 0, count)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        """Its row has a count for each bucket, and the sum of the seconds last."""
        name = f"request {method} {route} {status}"
        self._counts.add(name, bisect_left(BUCKETS, seconds), 1)
        self._counts.add(name, -1, seconds)

    def collect(self) -> Iterator[Metric]:
        """The sums over all processes of this server, past ones included."""
        sums = self._counts.sums()
        latency = HistogramMetricFamily(
            "foldin_request_duration_seconds",
            "Time to answer a request.",
            labels=["method", "route", "status"],
        )
        for name, row in sums.items():
            if name.startswith("request "):
                buckets = zip(map(floatToGoString, BUCKETS), row.cumsum().tolist(), strict=False)
                latency.add_metric(name.split()[1:], list(buckets), row[-1])
        yield latency
        fold_ins = CounterMetricFamily("foldin_fold_ins", "Fold-ins computed.", labels=["side"])
        for side, count in zip(SIDES, sums["fold_ins"], strict=False):
            fold_ins.add_metric([side], count)
        yield fold_ins
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"foldin_{name}", meaning, sums[name][0])


class RequestTimer:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 500

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, note_status)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in METHODS else "OTHER"
        route = getattr(scope.get("route"), "path", NO_ROUTE)
        self._metrics.count_request(method, route, status, seconds)
        if log.isEnabledFor(logging.DEBUG):
            fields = {"method": method, "route": route, "status": status, "seconds": seconds}
            log.debug("Request answered", extra=fields)
