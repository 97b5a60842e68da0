"""Child processes that are restarted when they die, and that never outlive their parent.

A child's standard input is a pipe that the parent never writes to. It closes however the parent
ends, `kill -9` included, and that tells the child to stop.
"""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

# For requests under way to finish. Orchestrators commonly kill a process after 30 s.
DRAIN_SECONDS = 20
# Beyond the time to drain, a child gets a little more before it is killed.
GRACE_SECONDS = DRAIN_SECONDS + 5
# Exponential back-off for a child that keeps dying.
FIRST_RESTART_SECONDS, LONGEST_RESTART_SECONDS = 0.5, 30.0
WATCH_SECONDS = 0.1
# A second signal within this time is taken for the same one.
REPEAT_SECONDS = 5.0
LIFELINE_VARIABLE = "_FOLDIN_LIFELINE"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Child:
    """`arguments` follow `python -m`."""

    name: str
    arguments: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    descriptors: Sequence[int] = ()

    def start(self) -> "subprocess.Popen[bytes]":
        # -P keeps files in the working folder from shadowing modules.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", *self.arguments],
            stdin=subprocess.PIPE,
            env={**os.environ, **self.environment, LIFELINE_VARIABLE: "1"},
            pass_fds=self.descriptors,
        )

    def run(self) -> int:
        """Its exit status, from one run to the end."""
        with self.start() as process:
            return process.wait()


@contextmanager
def supervising(children: Sequence[Child]) -> Iterator[None]:
    stopping = threading.Event()
    supervisors = [
        threading.Thread(target=_supervise, args=(child, stopping)) for child in children
    ]
    try:
        for supervisor in supervisors:
            supervisor.start()
        yield
    finally:
        stopping.set()
        for supervisor in filter(threading.Thread.is_alive, supervisors):
            supervisor.join()


def stop_on_signals() -> None:
    """Make SIGTERM, SIGINT, or the death of a supervising parent raise KeyboardInterrupt."""
    ignored_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal ignored_until
        # Ctrl-C reaches a child twice, from the terminal and from its parent.
        if time.monotonic() >= ignored_until:
            ignored_until = time.monotonic() + REPEAT_SECONDS
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    if os.environ.pop(LIFELINE_VARIABLE, None):
        threading.Thread(target=_follow_parent, name="lifeline", daemon=True).start()


def leave_if_training(status: int) -> None:
    """Exit at once if an interrupted fit still runs: its native code cannot be shut down safely."""
    if any(thread.name == "training" for thread in threading.enumerate()):
        logging.shutdown()
        os._exit(status)


def _follow_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


def _supervise(child: Child, stopping: threading.Event) -> None:
    delay = FIRST_RESTART_SECONDS
    while True:
        began = time.monotonic()
        try:
            ending = _run_until(child, stopping)
        except OSError as error:
            ending = f"could not start ({error.strerror})"
        if time.monotonic() - began > LONGEST_RESTART_SECONDS:
            delay = FIRST_RESTART_SECONDS
        if stopping.wait(delay):
            return
        log.warning("The %s %s; starting another", child.name, ending)
        delay = min(2 * delay, LONGEST_RESTART_SECONDS)


def _run_until(child: Child, stopping: threading.Event) -> str:
    with child.start() as process:
        while process.poll() is None and not stopping.wait(WATCH_SECONDS):
            pass
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
        process.kill()
    code = process.returncode
    return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
