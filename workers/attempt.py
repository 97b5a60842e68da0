"""One attempt at a job: fit, publish, and record how it ended."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from foldin.engine.errors import EngineError
from foldin.engine.progress import Progress, Report
from foldin.store.cache import SharedCache
from foldin.store.errors import StoreError, UnavailableError
from foldin.store.jobs.leases import OUT_OF_MEMORY, Lease, LeaseLostError
from foldin.store.records.activity import prune_activity
from foldin.store.registry.publishing import publish, tidy
from foldin.workers.expiry import expire
from foldin.workers.heartbeat import beating
from foldin.workers.options import WorkerOptions
from foldin.workers.priority import run_nicely

log = logging.getLogger(__name__)


def attempt(
    lease: Lease, cache: SharedCache | None, options: WorkerOptions, watcher: Report | None = None
) -> None:
    began, about = time.monotonic(), {"job": lease.job.id, "model": lease.job.model}
    log.info("Job started", extra=about | {"attempt": lease.job.attempts})
    try:
        version = _fit_and_publish(lease, cache, options, watcher)
    except LeaseLostError:
        log.info("Job abandoned: it was cancelled, or another worker has it", extra=about)
    except Exception as error:
        unforeseen = not isinstance(error, StoreError | EngineError | MemoryError)
        log.error("Job failed: %s", _reason(error), extra=about, exc_info=unforeseen)
        record = lease.retry if isinstance(error, UnavailableError) else lease.fail
        _try_to(record, _reason(error))
    except BaseException:
        log.info("Job handed back", extra=about)
        _try_to(lease.release)
        raise
    else:
        seconds = round(time.monotonic() - began, 1)
        log.info("Job finished", extra=about | {"version": version, "seconds": seconds})
    _try_to(tidy, lease.database, cache)
    _try_to(prune_activity, lease.database)


def _fit_and_publish(
    lease: Lease, cache: SharedCache | None, options: WorkerOptions, watcher: Report | None
) -> int:
    with beating(lease) as heartbeat:
        # Imported late, so that a worker with nothing to do stays small.
        from foldin.workers.fitting import fit

        def report(share: float, stage: str) -> None:
            heartbeat(share, stage)
            if watcher:
                watcher(share, stage)

        expire(lease.database, options)
        whole = Progress(report)
        model, watermark = run_nicely(
            lambda: fit(lease.database, lease.job, options, whole.part(0, 0.95)),
            options.training_niceness,
        )
        publishing = whole.part(0.95, 0.05, "publishing")
        return publish(lease, cache, model, watermark, publishing, options.model_folder)


def _reason(error: Exception) -> str:
    if isinstance(error, StoreError | EngineError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    # Its text is unchecked, and could hold a secret. The log blanks those out.
    return f"Training failed with {type(error).__name__}. The worker's log has the details."


def _try_to(action: Callable[..., None], *arguments: object) -> None:
    """If this fails too, the lease lapses and the job is taken up again."""
    with suppress(LeaseLostError, UnavailableError):
        action(*arguments)
