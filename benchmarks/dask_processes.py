"""A real Dask cluster on loopback, started with Dask's own commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
from distributed import Client

HOST = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
START_SECONDS = 120


class DaskProcesses(ExitStack):
    """A scheduler and single-thread workers. Leaving the block kills them."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._wanted = workers
        self.workers: list[psutil.Popen] = []

    def __enter__(self) -> "DaskProcesses":
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        try:
            self._start_scheduler()
            if self._wanted:
                self.add_workers(self._wanted)
        except BaseException:
            self.close()
            raise
        return self

    def add_workers(self, count: int) -> None:
        flags = "--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--local-directory", "."
        self.workers += [self._start("worker", self.address, *flags) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            alive = sum(worker.poll() is None for worker in self.workers)
            client.wait_for_workers(alive, timeout=START_SECONDS)

    def _start_scheduler(self) -> None:
        found, deadline = self._folder / "scheduler.json", time.monotonic() + START_SECONDS
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", found.name)
        while not (found.exists() and found.read_text().endswith("}")):
            if time.monotonic() > deadline or self.scheduler.poll() is not None:
                raise RuntimeError((self._folder / "log").read_text())
            time.sleep(0.05)
        self.address: str = json.loads(found.read_text())["address"]

    def _start(self, *arguments: str) -> psutil.Popen:
        # The workers import the functions that the benchmarks and tests send them.
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[1])}
        with (self._folder / "log").open("a") as log:
            process = psutil.Popen(
                [sys.executable, "-m", "dask", *arguments, *HOST],
                cwd=self._folder,
                env=environment | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        self.enter_context(process)
        self.callback(lambda: process.poll() is None and process.kill())
        return process
