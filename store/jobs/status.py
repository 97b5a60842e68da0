"""How far training is behind the data, for the retrain policy and for monitoring."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from foldin.engine.data.scale import has_moved
from foldin.engine.data.scale_inference import Inferred, infer_scale
from foldin.store.jobs.queue import IS_OPEN, Job, clock, select_jobs
from foldin.store.records.snapshot import read_watermark
from foldin.store.records.statistics import read_histogram
from foldin.store.records.values import Scale
from foldin.store.sql.database import Database
from foldin.store.sql.schema import IS_WHOLE, active_model, deployment, jobs, models, pruned_jobs

# Enough failures in a row for the retrain policy to reach its longest wait.
RECENT_JOBS = 8


@dataclass(frozen=True)
class TrainingStatus:
    now: float
    changed_at: float
    # Whether there is any rating or event.
    has_history: bool
    # Changes to ratings, events and items that no version has seen, and the number of ratings
    # and events in the newest version.
    untrained: int
    trained_on: int
    busy: bool
    recent_jobs: list[Job]
    # The job that made the active version.
    active_job: Job | None
    # Whether the ratings are now on another scale than the newest version's, as when the first
    # dislikes follow likes alone.
    scale_changed: bool = False


@dataclass(frozen=True)
class Readings:
    """`version` is 0 and `age` None before the first model."""

    version: int
    age: float | None
    pinned: bool
    ratings_since: int
    events_since: int
    events: int
    jobs: dict[str, int]


def read_training_status(database: Database, bounds: Scale | None = None) -> TrainingStatus:
    """`bounds` is the scale, if the user set one."""
    trained_on = models.c.report["ratings"].as_float() + models.c.events
    newest = sa.select(_all_changes(models), trained_on, models.c.report["scale"]).where(IS_WHOLE)
    histogram = read_histogram(database)
    with database.read() as connection:
        current = sa.select(deployment.c.changed_at, deployment.c.events, _all_changes(deployment))
        changed_at, events, changes = connection.execute(current).one()
        row = connection.execute(newest.order_by(models.c.version.desc()).limit(1)).first()
        seen, size, scale = row or (0, 0, None)
        now = infer_scale(histogram, bounds) if histogram.size and changes > seen else None
        active = connection.scalar(sa.select(active_model.c.version))
        made_active = select_jobs(connection, jobs.c.version == active) if active else []
        return TrainingStatus(
            now=clock(connection),
            changed_at=changed_at,
            has_history=histogram.size > 0 or events > 0,
            untrained=changes - seen,
            trained_on=int(size),
            busy=bool(select_jobs(connection, IS_OPEN)),
            recent_jobs=select_jobs(connection, sa.true(), RECENT_JOBS),
            active_job=next(iter(made_active), None),
            scale_changed=bool(scale and now and _has_left(scale, now)),
        )


def take_readings(database: Database) -> Readings:
    pointed_at = sa.select(active_model, *models.c["created_at", "changes", "event_changes"])
    by_status = sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status)
    with database.read() as connection:
        active: Any = connection.execute(pointed_at.outerjoin_from(active_model, models)).one()
        watermark, counts = read_watermark(connection), Counter[str]()
        for query in by_status, pruned_jobs.select():
            counts.update(dict(connection.execute(query).all()))
        return Readings(
            version=active.version or 0,
            age=active.created_at and clock(connection) - active.created_at,
            pinned=active.pinned,
            ratings_since=watermark.changes - (active.changes or 0),
            events_since=watermark.event_changes - (active.event_changes or 0),
            events=watermark.events,
            jobs=counts,
        )


def _has_left(trained: list[float], now: Inferred) -> bool:
    """The top of counts is only how far their tail has grown, so it changes nothing."""
    low, high = trained
    if now.scale.are_counts:
        return now.shown[0] < low
    return has_moved((low, high), now.shown)


def _all_changes(table: sa.Table) -> sa.ColumnElement[int]:
    return table.c.changes + table.c.event_changes + table.c.item_changes
