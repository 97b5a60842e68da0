"""The queue of training jobs, as those who ask for them see it. `leases` is the workers' side."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, Literal

import sqlalchemy as sa

from foldin.engine.models.registry import parse_params
from foldin.store.errors import StoreError
from foldin.store.records.job_labels import with_known_labels
from foldin.store.sql import upserts
from foldin.store.sql.database import Database
from foldin.store.sql.limits import REQUEST, Limits
from foldin.store.sql.schema import active_model, jobs, models, pruned_jobs

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

# One job runs at a time, so a longer queue most likely means that no worker is running.
MOST_QUEUED = 20
# As many as `GET /admin/jobs` can list.
KEPT_JOBS = 1000
IS_OPEN = jobs.c.status.in_(["queued", "running"])


class QueueFullError(StoreError):
    """Too many different jobs wait already."""


@dataclass(frozen=True)
class Job:
    id: int
    status: Status
    model: str
    params: dict[str, Any]
    automatic: bool
    progress: float
    stage: str | None
    error: str | None
    attempts: int
    version: int | None
    created_at: float
    started_at: float | None
    finished_at: float | None

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")


@contextmanager
def queue_lock(database: Database, limits: Limits = REQUEST) -> Iterator[sa.Connection]:
    """A transaction that has the queue and the active model's pointer to itself."""
    with database.write(limits) as connection:
        connection.execute(sa.select(active_model.c.id).with_for_update())
        yield connection


def clock(connection: sa.Connection) -> float:
    """The database's time, since the clocks of hosts differ."""
    if connection.dialect.name == "sqlite":
        return time.time()
    return float(connection.scalar(sa.select(sa.extract("epoch", sa.func.clock_timestamp()))) or 0)


def submit(database: Database, model: str, params: Mapping[str, object] | None = None) -> Job:
    """Queue a job, or join one that waits to train the very same."""
    checked = parse_params(model, params)
    with queue_lock(database) as connection:
        waiting = select_jobs(connection, jobs.c.status == "queued", limit=MOST_QUEUED)
        for job in waiting:
            if job.model == model and parse_params(model, job.params) == checked:
                return _changed(connection, jobs.update().filter_by(id=job.id), automatic=False)
        if len(waiting) >= MOST_QUEUED:
            raise QueueFullError(f"{MOST_QUEUED} jobs are waiting already. Is a worker running?")
        return _insert(connection, model, checked.model_dump(mode="json", exclude_unset=True))


def submit_automatic(database: Database, model: str, params: dict[str, Any], after: int) -> None:
    """Queue a job unless any came after job `after`, so that two workers queue one between them."""
    with queue_lock(database) as connection:
        if not select_jobs(connection, jobs.c.id > after):
            _insert(connection, model, with_known_labels(connection, params), automatic=True)


def cancel(database: Database, job_id: int) -> Job | None:
    """The job as it is afterwards. One that has finished stays as it was."""
    with database.write() as connection:
        update = jobs.update().filter_by(id=job_id).where(IS_OPEN)
        connection.execute(update.values(ending(connection, "cancelled")))
    return read_job(database, job_id)


def read_job(database: Database, job_id: int) -> Job | None:
    with database.read() as connection:
        return next(iter(select_jobs(connection, jobs.c.id == job_id)), None)


def list_jobs(database: Database, limit: int) -> list[Job]:
    with database.read() as connection:
        return select_jobs(connection, sa.true(), limit)


def select_jobs(
    connection: sa.Connection, chosen: sa.ColumnElement[bool], limit: int = 1
) -> list[Job]:
    """Newest first."""
    query = sa.select(*_columns()).where(chosen).order_by(jobs.c.id.desc()).limit(limit)
    return [Job(*row) for row in connection.execute(query)]


def ending(connection: sa.Connection, status: Status, error: str | None = None) -> dict[str, Any]:
    """The values of a job that ends now."""
    return {"status": status, "error": error, "lease": None, "finished_at": clock(connection)}


def _insert(
    connection: sa.Connection, model: str, params: dict[str, Any], automatic: bool = False
) -> Job:
    values = {"model": model, "params": params, "automatic": automatic}
    now = clock(connection)
    job = _changed(connection, jobs.insert(), status="queued", created_at=now, **values)
    _prune(connection, job.id - KEPT_JOBS)
    return job


def _prune(connection: sa.Connection, last_id: int) -> None:
    """A version's job stays with it, since automatic jobs take their parameters from it."""
    has_version = sa.exists().where(models.c.version == jobs.c.version)
    delete = jobs.delete().where(jobs.c.id <= last_id, ~IS_OPEN, ~has_version)
    if gone := Counter(connection.scalars(delete.returning(jobs.c.status))):
        gone.update(dict(connection.execute(pruned_jobs.select()).all()))
        upserts.put(connection, pruned_jobs, [{"status": it, "jobs": gone[it]} for it in gone])


def _changed(connection: sa.Connection, statement: sa.Insert | sa.Update, **values: Any) -> Job:
    return Job(*connection.execute(statement.values(values).returning(*_columns())).one())


def _columns() -> list[sa.Column[Any]]:
    return [jobs.c[field.name] for field in fields(Job)]
