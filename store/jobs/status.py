"""How far training is behind the data, for the retrain policy and for monitoring."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from foldin.store.jobs.queue import IS_OPEN, Job, clock, select_jobs
from foldin.store.records.snapshot import read_watermark
from foldin.store.sql.database import Database
from foldin.store.sql.schema import IS_WHOLE, active_model, deployment, jobs, models, ratings

# Enough failures in a row for the retrain policy to reach its longest wait.
RECENT_JOBS = 8


@dataclass(frozen=True)
class TrainingStatus:
    now: float
    changed_at: float
    has_ratings: bool
    # Changes that no version has seen, and the number of ratings in the newest version.
    untrained: int
    trained_on: int
    busy: bool
    recent_jobs: list[Job]
    # The job that made the active version.
    active_job: Job | None


@dataclass(frozen=True)
class Readings:
    """`version` is 0 and `age` None before the first model."""

    version: int
    age: float | None
    pinned: bool
    changes_since: int
    jobs: dict[str, int]


def read_training_status(database: Database) -> TrainingStatus:
    newest = sa.select(models.c.changes, models.c.report["ratings"].as_float()).where(IS_WHOLE)
    with database.read() as connection:
        watermark = read_watermark(connection)
        row = connection.execute(newest.order_by(models.c.version.desc()).limit(1)).first()
        seen, size = row or (0, 0)
        active = connection.scalar(sa.select(active_model.c.version))
        made_active = select_jobs(connection, jobs.c.version == active) if active else []
        return TrainingStatus(
            now=clock(connection),
            changed_at=connection.execute(sa.select(deployment.c.changed_at)).scalar_one(),
            has_ratings=connection.scalar(sa.select(ratings.c.user_key).limit(1)) is not None,
            untrained=watermark.changes - seen,
            trained_on=int(size),
            busy=bool(select_jobs(connection, IS_OPEN)),
            recent_jobs=select_jobs(connection, sa.true(), RECENT_JOBS),
            active_job=next(iter(made_active), None),
        )


def take_readings(database: Database) -> Readings:
    pointed_at = sa.select(active_model, models.c.created_at, models.c.changes)
    by_status = sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status)
    with database.read() as connection:
        active: Any = connection.execute(pointed_at.outerjoin_from(active_model, models)).one()
        return Readings(
            version=active.version or 0,
            age=active.created_at and clock(connection) - active.created_at,
            pinned=active.pinned,
            changes_since=read_watermark(connection).changes - (active.changes or 0),
            jobs=dict(connection.execute(by_status).all()),
        )
