"""What API processes count for Prometheus, and the middleware that times requests."""

import logging
import os
import time

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.metrics_core import Metric
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from foldin.engine.types import SIDES, Side

# prometheus_client reads this when it is imported, and then keeps its values in files there.
SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
# Labels come from closed sets, so that no client can make series without end.
METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
NO_ROUTE = "unrouted"

log = logging.getLogger(__name__)


class Metrics:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._latency = Histogram(
            "foldin_request_duration_seconds",
            "Time to answer a request.",
            ["method", "route", "status"],
            buckets=BUCKETS,
            registry=registry,
        )
        self._series: dict[tuple[str, str, int], Histogram] = {}
        self._hits = Counter("foldin_cache_hits", "Folded states found cached.", registry=registry)
        self._misses = Counter(
            "foldin_cache_misses", "Folded states not cached.", registry=registry
        )
        fold_ins = Counter("foldin_fold_ins", "Fold-ins computed.", ["side"], registry=registry)
        self._fold_ins = {side: fold_ins.labels(side) for side in SIDES}
        self._dropped = Counter(
            "foldin_showings_dropped", "Lists that were served and not recorded.", registry=registry
        )

    def count_cache(self, *, hits: int, misses: int) -> None:
        if hits:
            self._hits.inc(hits)
        if misses:
            self._misses.inc(misses)

    def count_fold_in(self, side: Side) -> None:
        self._fold_ins[side].inc()

    def count_dropped_showings(self, count: int) -> None:
        self._dropped.inc(count)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        labels = method, route, status
        if labels not in self._series:
            self._series[labels] = self._latency.labels(*labels)
        self._series[labels].observe(seconds)

    def collect(self) -> list[Metric]:
        """The sums over all processes of this server, past ones included."""
        if SHARED_FOLDER_VARIABLE in os.environ:
            return list(MultiProcessCollector(None).collect())  # type: ignore[no-untyped-call]
        return list(self._registry.collect())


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
