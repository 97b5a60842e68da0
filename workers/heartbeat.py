"""Keeps a job's lease alive and its progress current, from a thread of its own."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from foldin.engine.progress import Report
from foldin.store.errors import UnavailableError
from foldin.store.jobs.leases import SHORT_OF_MEMORY, Lease, LeaseLostError
from foldin.workers.memory_use import is_memory_short

# How soon progress shows, and how soon a cancellation is noticed.
BEAT_SECONDS = 0.25


class _Heartbeat:
    def __init__(self, lease: Lease) -> None:
        self._lease = lease
        self._latest = 0.0, "starting"
        self.over = threading.Event()

    def report(self, share: float, stage: str) -> None:
        if self.over.is_set():
            raise LeaseLostError(f"Job {self._lease.job.id} is no longer this worker's.")
        self._latest = round(max(share, self._latest[0]), 3), stage

    def run(self) -> None:
        written, written_at = self._latest, time.monotonic()
        with suppress(LeaseLostError):
            while not self.over.wait(BEAT_SECONDS):
                (share, stage), now = self._latest, time.monotonic()
                latest = share, stage + SHORT_OF_MEMORY * is_memory_short()
                if latest != written or now - written_at > self._lease.seconds / 5:
                    # Training goes on through an outage. Publishing checks the lease anyway.
                    with suppress(UnavailableError):
                        self._lease.renew(*latest)
                        written, written_at = latest, now
        self.over.set()


@contextmanager
def beating(lease: Lease) -> Iterator[Report]:
    """Gives the function to report progress to, which raises once the job is no longer ours."""
    heartbeat = _Heartbeat(lease)
    thread = threading.Thread(target=heartbeat.run, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield heartbeat.report
    finally:
        heartbeat.over.set()
        thread.join()
