"""`/metrics`: the processes' own counts, and readings from SQL that all of them share."""

from collections.abc import Iterator
from dataclasses import dataclass

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from foldin.app.checks.silence import Silence
from foldin.app.http.dependencies import ServicesDep
from foldin.app.http.metrics import Metrics
from foldin.store.errors import UnavailableError
from foldin.store.jobs.status import Readings, take_readings
from foldin.store.shelves.totals import COUNTED, read_counts
from foldin.store.sql.database import Database

router = APIRouter(tags=["Service"])


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request, services: ServicesDep) -> Response:
    """Metrics in Prometheus's text format."""
    scrape = _Scrape(request.app.state.metrics, services.database)
    return Response(generate_latest(scrape), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@dataclass(frozen=True)
class _Scrape(Collector):
    counted: Metrics
    database: Database

    def collect(self) -> Iterator[Metric]:
        yield from self.counted.collect()
        try:
            readings, counts = take_readings(self.database), read_counts(self.database)
            silence = Silence.read(self.database)
        except UnavailableError:
            readings, counts = None, {}
        yield _gauge("database_up", "Whether the database answers.", readings is not None)
        if readings:
            yield _gauge("events", "Events stored.", readings.events)
            yield _gauge("silence_seconds", "The age of the latest event or rating.", silence.age)
            yield _gauge("events_overdue", "Whether that is unusual.", bool(silence.warning))
            yield from _of_the_model(readings)
            yield from _of_the_jobs(readings.jobs)
            yield from _of_the_shelves(counts)


def _of_the_model(readings: Readings) -> Iterator[Metric]:
    yield _gauge("model_version", "The active version; 0 before the first.", readings.version)
    yield _gauge("model_pinned", "Whether a rollback holds.", readings.pinned)
    changes = "Ratings added, changed or deleted since the active version was trained."
    yield _gauge("ratings_since_training", changes, readings.ratings_since)
    changes = "Events added, moved or deleted since the active version was trained."
    yield _gauge("events_since_training", changes, readings.events_since)
    if readings.age is not None:
        yield _gauge("model_age_seconds", "The active version's age.", readings.age)


def _of_the_jobs(counts: dict[str, int]) -> Iterator[Metric]:
    ended = CounterMetricFamily("foldin_jobs", "Training jobs that ended.", labels=["status"])
    for status in ("succeeded", "failed", "cancelled"):
        ended.add_metric([status], counts.get(status, 0))
    yield ended
    for status in ("queued", "running"):
        yield _gauge(f"jobs_{status}", f"Training jobs now {status}.", counts.get(status, 0))


def _of_the_shelves(counts: dict[str, tuple[int, ...]]) -> Iterator[Metric]:
    for place, name in enumerate(COUNTED):
        family = CounterMetricFamily(f"foldin_{name}", f"The shelf's {name}.", labels=["shelf"])
        for shelf, own in counts.items():
            family.add_metric([shelf], own[place])
        yield family


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"foldin_{name}", meaning, value)
