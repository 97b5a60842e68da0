"""The worker's loop, and training on the spot."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from threading import Thread
from typing import NoReturn

from foldin.engine.errors import ModelFileError
from foldin.engine.progress import Report
from foldin.store.cache import SharedCache
from foldin.store.errors import StoreError, UnavailableError
from foldin.store.jobs import queue as jobs
from foldin.store.jobs.leases import claim
from foldin.store.jobs.status import read_training_status
from foldin.store.records.deletion import finish_deletions
from foldin.store.registry.publishing import tidy
from foldin.store.registry.versions import (
    NoSuchVersionError,
    active_version,
    cached_model,
    load_from_sql,
)
from foldin.store.sql.database import Database
from foldin.store.transfer.imports.journal import finish_imports
from foldin.workers.attempt import attempt
from foldin.workers.expiry import expire
from foldin.workers.feed import follow_feed, forget_feed
from foldin.workers.options import WorkerOptions
from foldin.workers.policy import RetrainPolicy

# How soon a queued job starts.
POLL_SECONDS = 0.25
# How often deletions, old events and showings, the retrain policy and Redis are checked.
CHORE_SECONDS = 1.0
# Keeps a failure that recurs from flooding the log.
FAILURE_REST_SECONDS = 5.0
# A Redis that is too small evicts the model again and again. Refills back off up to this.
LONGEST_REFILL_WAIT_SECONDS = 600.0

log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self, database: Database, cache: SharedCache | None, options: WorkerOptions
    ) -> None:
        self._database, self._cache, self._options = database, cache, options
        self._policy = RetrainPolicy(options.retrain_seconds)
        self._chores_at = self._refill_at = self._expiry_at = 0.0
        self._refill_wait = CHORE_SECONDS

    def run(self) -> NoReturn:
        """Work until interrupted, through any outage of the database."""
        log.info("Worker started")
        if url := self._options.feed_url:
            given = self._database, url.get_secret_value(), self._options.feed_minutes
            Thread(target=follow_feed, args=given, name="feed", daemon=True).start()
        else:
            with suppress(UnavailableError):
                forget_feed(self._database)
        outage = False
        while True:
            try:
                self._turn()
                outage = False
            except UnavailableError as error:
                if not outage:
                    log.warning("%s", error)
                outage = True
            except Exception:
                log.exception("The worker failed, and goes on")
                time.sleep(FAILURE_REST_SECONDS)
            time.sleep(POLL_SECONDS)

    def _turn(self) -> None:
        finish_imports(self._database)
        if time.monotonic() >= self._chores_at:
            self._chores_at = time.monotonic() + CHORE_SECONDS
            finish_deletions(self._database)
            self._expire_if_due()
            self._retrain_if_due()
            self._refill_cache()
        if lease := claim(self._database, self._options.lease_seconds):
            attempt(lease, self._cache, self._options)

    def _expire_if_due(self) -> None:
        if time.monotonic() >= self._expiry_at:
            wait = expire(self._database, self._options)
            self._expiry_at = time.monotonic() + wait

    def _retrain_if_due(self) -> None:
        if not self._options.auto_retrain:
            return
        status = read_training_status(self._database, self._options.scale)
        if self._policy.is_due(status):
            # An operator's choice of model outlives the job that made it.
            previous = status.active_job
            model, params = (previous.model, previous.params) if previous else ("auto", {})
            last = max((job.id for job in status.recent_jobs), default=0)
            jobs.submit_automatic(self._database, model, params, after=last)

    def _refill_cache(self) -> None:
        """Put the active model back into a Redis that lost it, ever more seldom if that recurs."""
        database, cache = self._database, self._cache
        if not cache or time.monotonic() < self._refill_at:
            return
        with suppress(ModelFileError, NoSuchVersionError):
            version = active_version(database)
            cached = cached_model(database, cache, version) if version else None
            if not cached or cached.is_present() is not False:
                self._refill_wait = CHORE_SECONDS
                return
            self._refill_wait = min(2 * self._refill_wait, LONGEST_REFILL_WAIT_SECONDS)
            self._refill_at = time.monotonic() + self._refill_wait
            tidy(database, cache)
            load_from_sql(database, cached, cached.version, self._options.model_folder)


def train_now(
    database: Database,
    cache: SharedCache | None,
    model: str = "auto",
    params: Mapping[str, object] | None = None,
    *,
    options: WorkerOptions | None = None,
    progress: Report = lambda share, stage: None,
) -> jobs.Job:
    """Queue a job and see it through, here unless a worker is quicker. Raises if it fails."""
    options, job = options or WorkerOptions(), jobs.submit(database, model, params)
    try:
        while job.is_open:
            if lease := claim(database, options.lease_seconds, only=job.id):
                attempt(lease, cache, options, progress)
            else:
                progress(job.progress, job.stage or "waiting for another job to end")
                time.sleep(POLL_SECONDS)
            job = jobs.read_job(database, job.id) or job
    except KeyboardInterrupt:
        jobs.cancel(database, job.id)
        raise
    if job.status != "succeeded":
        raise StoreError(job.error or f"Job {job.id} was cancelled.")
    return job
