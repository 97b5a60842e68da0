"""A worker's hold on a job. It lapses unless renewed, and then any worker may take the job.

One job runs at a time in a deployment, so a later version always knows later ratings.
"""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from foldin.store.errors import StoreError
from foldin.store.jobs.queue import (
    IS_OPEN,
    Job,
    clock,
    ending,
    queue_lock,
    select_jobs,
)
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.schema import jobs

# A job that kills its worker must not be taken up for ever.
MOST_ATTEMPTS = 3
WORKER_DIED = (
    f"The job was started {MOST_ATTEMPTS} times, and its worker died or stopped answering. "
    "The usual cause is too little memory."
)
OUT_OF_MEMORY = (
    "Training ran out of memory. Give the worker more, keep fewer events with FOLDIN_EVENT_DAYS, "
    "or train on a cluster."
)
# The end of a job's stage while it is so. If its worker then dies, another attempt would too.
SHORT_OF_MEMORY = ", short of memory"
_WAITING = {"status": "queued", "lease": None, "progress": 0, "stage": None}
_RENEW = """
    UPDATE jobs SET progress = :progress, stage = :stage, lease_expires_at = {} + :seconds
    WHERE id = :id AND lease = :lease RETURNING id"""
_POSTGRES_CLOCK = "extract(epoch FROM clock_timestamp())"


class LeaseLostError(StoreError):
    """The job was cancelled, or another worker has taken it."""


@dataclass(frozen=True)
class Lease:
    database: Database
    job: Job
    token: str
    seconds: float

    def renew(self, progress: float, stage: str) -> None:
        # One statement, which commits by itself. Within a longer transaction this thread
        # could wait for Python's lock, behind the training, while it holds the database's.
        values = {"id": self.job.id, "lease": self.token, "progress": progress, "stage": stage}
        query = _RENEW.format(":now" if self.database.is_sqlite else _POSTGRES_CLOCK)
        times = {"now": time.time(), "seconds": self.seconds}
        if not self.database.write_at_once(query, values | times):
            raise self._lost()

    @contextmanager
    def held(self) -> Iterator[sa.Connection]:
        """A transaction during which nobody can cancel or take the job."""
        with self.database.write(BACKGROUND) as connection:
            self._update(connection, {"lease_expires_at": clock(connection) + self.seconds})
            yield connection

    def finish(self, connection: sa.Connection, version: int, error: str | None) -> None:
        values = ending(connection, "failed" if error else "succeeded", error)
        self._update(connection, values | {"version": version, "progress": 1, "stage": None})

    def fail(self, error: str) -> None:
        with self.held() as connection:
            self._update(connection, ending(connection, "failed", error))

    def retry(self, error: str) -> None:
        """Queue the job again after a passing fault, unless that has happened too often."""
        if self.job.attempts >= MOST_ATTEMPTS:
            self.fail(error)
            return
        with self.held() as connection:
            self._update(connection, _WAITING | {"error": error})

    def release(self) -> None:
        """Hand the job back. This attempt does not count against it."""
        with self.held() as connection:
            self._update(connection, _WAITING | {"attempts": self.job.attempts - 1})

    def _update(self, connection: sa.Connection, values: dict[str, Any]) -> None:
        own = jobs.update().filter_by(id=self.job.id, lease=self.token)
        if not connection.execute(own.values(values)).rowcount:
            raise self._lost()

    def _lost(self) -> LeaseLostError:
        return LeaseLostError(f"Job {self.job.id} was cancelled, or another worker has it.")


def claim(database: Database, seconds: float, only: int | None = None) -> Lease | None:
    """Take the oldest waiting job, or else job `only`, unless a job is running."""
    # Most calls find nothing, and should not take the write lock to learn that.
    with database.read() as connection:
        if _next(connection, only) is None:
            return None
    with queue_lock(database) as connection:
        _recover_lapsed(connection)
        if (job_id := _next(connection, only)) is None:
            return None
        now, token = clock(connection), uuid.uuid4().hex
        connection.execute(
            jobs.update()
            .filter_by(id=job_id, status="queued")
            .values(status="running", attempts=jobs.c.attempts + 1, started_at=now)
            .values(lease=token, lease_expires_at=now + seconds, stage="starting")
        )
        taken = select_jobs(connection, (jobs.c.id == job_id) & (jobs.c.lease == token))
    return Lease(database, taken[0], token, seconds) if taken else None


def _next(connection: sa.Connection, only: int | None) -> int | None:
    live = (jobs.c.status == "running") & (jobs.c.lease_expires_at >= clock(connection))
    if select_jobs(connection, live):
        return None
    oldest = sa.select(sa.func.min(jobs.c.id)).where(IS_OPEN)
    job_id: int | None = connection.scalar(oldest.where(jobs.c.id == only) if only else oldest)
    return job_id


def _recover_lapsed(connection: sa.Connection) -> None:
    lapsed = jobs.update().filter_by(status="running")
    lapsed = lapsed.where(jobs.c.lease_expires_at < clock(connection))
    killed = lapsed.where(jobs.c.stage.endswith(SHORT_OF_MEMORY))
    connection.execute(killed.values(ending(connection, "failed", OUT_OF_MEMORY)))
    hopeless = lapsed.where(jobs.c.attempts >= MOST_ATTEMPTS)
    connection.execute(hopeless.values(ending(connection, "failed", WORKER_DIED)))
    connection.execute(lapsed.values(_WAITING))
