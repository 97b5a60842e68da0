"""Starts a real `foldin serve`, and calls it with a client that takes little processor time."""

import http.client
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks import datasets
from tests.support.servers import Postgres, Redis, free_port, wait_until

TOKEN = "benchmark"
FOLDIN = (sys.executable, "-m", "foldin.app")


@dataclass(frozen=True)
class Data:
    """Ids run from 1 to `users` and `items`."""

    name: str
    file: str
    users: int
    items: int


FULL = Data("MovieLens 1M", "ml-1m/ratings.csv.gz", 6040, 3952)
SMALL = Data("MovieLens 100K", "ml-100k/u1.base", 943, 1682)


class Client:
    """One kept-alive connection."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)

    def call(self, method: str, path: str, body: object = None) -> Any:
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {TOKEN}"}
        encoded = None if body is None else json.dumps(body).encode()
        self._connection.request(method, path, encoded, headers)
        response = self._connection.getresponse()
        reply = response.read()
        if response.status >= 300:
            raise http.client.HTTPException(f"{method} {path}: {response.status} {reply!r}")
        return json.loads(reply) if reply else None

    def close(self) -> None:
        self._connection.close()


def timed(call: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


@dataclass(frozen=True)
class Running:
    port: int
    pid: int

    def client(self) -> closing[Client]:
        return closing(Client(self.port))


@contextmanager
def listening(*command: str, environment: dict[str, str] | None = None) -> Iterator[Running]:
    """Run a server that takes `--port` and answers /ready."""
    port = free_port()
    with subprocess.Popen([*command, "--port", str(port)], env=environment) as process:
        try:
            running = Running(port, process.pid)
            # A start is timed through this wait, so a long pause would add to the figure.
            wait_until(lambda: _is_ready(running), ignoring=OSError, longest_pause=0.02)
            yield running
        finally:
            process.terminate()


@contextmanager
def fresh_home(**settings: str) -> Iterator[dict[str, str]]:
    """The environment of an empty deployment, with default settings but for these and a token."""
    with tempfile.TemporaryDirectory() as home:
        settings |= {"home": home, "admin_token": TOKEN}
        environment = {k: v for k, v in os.environ.items() if not k.startswith("FOLDIN_")}
        yield environment | {f"FOLDIN_{name.upper()}": value for name, value in settings.items()}


def run_foldin(environment: dict[str, str], *arguments: str | Path) -> None:
    subprocess.run([*FOLDIN, *arguments], env=environment, check=True, stdout=sys.stderr)


@contextmanager
def foldin(data: Data, **settings: str) -> Iterator[Running]:
    """Import, train `auto`, and serve from one API process beside a worker."""
    with fresh_home(**settings) as environment:
        run_foldin(environment, "import", datasets.path(data.file))
        run_foldin(environment, "train")
        with listening(*FOLDIN, "serve", environment=environment) as running:
            yield running


@contextmanager
def foldin_on_postgres(data: Data, **settings: str) -> Iterator[Running]:
    with Postgres() as postgres, Redis() as redis:
        urls = {"database_url": postgres.create_database(), "redis_url": redis.url}
        with foldin(data, **urls, **settings) as running:
            yield running


def _is_ready(running: Running) -> bool:
    with running.client() as client:
        return bool(client.call("GET", "/ready"))
