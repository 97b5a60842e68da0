"""`map` over several processes, which share this one's memory as it was when they were forked."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from foldin.app.errors import UsageError

Task = TypeVar("Task")
Value = TypeVar("Value")
# So many tasks wait for each process. It stays busy while the next tasks are being read.
BACKLOG = 8
# A thread that has been joined lives a moment longer, and Python would warn of it at the fork.
THREAD_EXIT_SECONDS = 0.1

# In a child, the one function that it runs.
_work: list[Callable[[Any], Any]] = []


@contextmanager
def forked_map(
    work: Callable[[Task], Value], processes: int
) -> Iterator[Callable[[Iterable[Task]], Iterator[Value]]]:
    """Gives a function from tasks to their values, in order. Enter it before starting threads.

    `work` must not use this process's connections. Only Linux forks safely with NumPy loaded, so
    elsewhere this process does the work.
    """
    if processes < 2 or sys.platform != "linux":
        yield lambda tasks: map(work, tasks)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start, (work,))

    def mapped(tasks: Iterable[Task]) -> Iterator[Value]:
        running: deque[Future[Value]] = deque()
        for task in tasks:
            running.append(pool.submit(_run, task))
            if len(running) > BACKLOG * processes:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    try:
        time.sleep(THREAD_EXIT_SECONDS)
        # The first task forks them all.
        pool.submit(int).result()
        yield mapped
    except BrokenProcessPool:
        raise UsageError("A child process was killed, perhaps for want of memory.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(work: Callable[[Any], Any]) -> None:
    _work.append(work)
    # The parent handles Ctrl-C. If it is killed outright, its children must not wait for ever.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(task: object) -> Any:
    return _work[0](task)
