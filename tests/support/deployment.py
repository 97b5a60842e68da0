"""Real `foldin` processes that share one home folder and one set of settings."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from foldin.app.services import open_services
from foldin.app.settings import Settings
from foldin.store.jobs import queue as jobs
from foldin.store.records.ratings import store_ratings
from foldin.workers.worker import train_now
from tests.support.servers import free_port, wait_until
from tests.support.service import TOKEN, planted_ratings

FOLDIN = (sys.executable, "-m", "foldin.app")
# At idle priority a test's training would wait for every other test.
DEFAULTS = {"admin_token": TOKEN, "auto_retrain": "false", "training_niceness": 0}
# The first training on a machine compiles the kernels.
PATIENCE = 240
ENDLESS = "rbc", {"sweeps": 10_000, "user_clusters": 64, "item_clusters": 64, "holdout": 0}


@dataclass
class Running:
    process: psutil.Popen
    log: Path
    client: httpx.Client | None = None

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def children(self, word=""):
        found = []
        for child in self.process.children():
            with suppress(psutil.Error):
                if word in " ".join(child.cmdline()[1:]) and is_alive(child):
                    found.append(child)
        return found

    def entries(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def wait_for_line(self, text):
        wait_until(lambda: text in self.log.read_text() or not is_alive(self.process), PATIENCE)
        assert text in self.log.read_text(), self.log.read_text()


class Deployment(ExitStack):
    """Leaving it kills every process that it started."""

    def __init__(self, folder, **settings):
        super().__init__()
        self.folder, self._started = folder, 0
        self.settings = {"home": folder / "home", **DEFAULTS, **settings}

    @contextmanager
    def services(self):
        with open_services(Settings(**self.settings)) as services:
            yield services

    def stock(self, *, train=True):
        """Store the planted ratings, and publish a quick model of them."""
        with self.services() as services:
            store_ratings(services.database, planted_ratings(fans=20))
            if train:
                train_now(services.database, services.cache, "baseline")
        return self

    def run(self, *arguments, **settings):
        return subprocess.run(
            [*FOLDIN, *map(str, arguments)],
            env=self.environment(**settings),
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )

    def start(self, *arguments, **settings):
        self._started += 1
        log = self.folder / f"{self._started}-{arguments[0]}.log"
        with log.open("w") as output:
            process = psutil.Popen(
                [*FOLDIN, *map(str, arguments)],
                env=self.environment(**settings),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self.callback(_kill_family, process)
        return Running(process, log)

    def serve(self, *flags, command="serve", port=None, **settings):
        port = port or free_port()
        server = self.start(command, "--port", port, *flags, **settings)
        server.client = self.enter_context(connect(f"http://127.0.0.1:{port}"))

        def is_ready():
            assert is_alive(server.process), server.log.read_text()
            return server.client.get("/ready").is_success

        wait_until(is_ready, PATIENCE, ignoring=httpx.TransportError)
        return server

    def environment(self, **settings):
        given = (self.settings | settings).items()
        return os.environ | {f"FOLDIN_{name.upper()}": str(value) for name, value in given}


def connect(url):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    return httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False, verify=False)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_for_job(database, job_id, condition=lambda job: not job.is_open):
    def reached():
        job = jobs.read_job(database, job_id)
        assert not job or job.is_open or condition(job), job
        return job and condition(job) and job

    return wait_until(reached, PATIENCE)


def is_fitting(job):
    return job.status == "running" and job.stage == "fitting rbc"


def _kill_family(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    with process:
        process.wait()
