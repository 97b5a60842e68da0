"""Request rates and latencies, beside an empty FastAPI route: `python -m benchmarks.serving`."""

import argparse
import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from fastapi import FastAPI

from benchmarks import report
from benchmarks.deployment import FULL, SMALL, Data, Running, foldin, foldin_on_postgres, listening
from tests.support.needs import program

CONNECTIONS = 16
ROUNDS = 3
BATCH = 1000
UVICORN = (sys.executable, "-m", "uvicorn", "--factory", "--no-access-log", "--log-level=error")

SCRIPT = """
local requests, turn = {}, 0
init = function()
  for line in io.lines(%s) do
    local path, body = line:match("^(%%S+) ?(.*)$")
    requests[#requests + 1] = body == "" and wrk.format("GET", path)
      or wrk.format("POST", path, {["Content-Type"] = "application/json"}, body)
  end
end
request = function()
  turn = turn %% #requests + 1
  return requests[turn]
end
"""

METHOD = """{data}, the `auto` model, one API process, on {machine}.
The load generator and the databases share those cores. Rates are from wrk with {connections}
connections and random ids: the median of {rounds} rounds of {seconds} s, taken in turn with the
reference. An unfiltered list is kept until the next write, so here most are repeats; the row after
it has an `exclude`, and is never kept. A batch's ids are likewise looked up once between
writes, and no write comes here. Latencies are from one connection. The write before a first
read is a user's new rating. The p99 of a retrain covers the whole job, the swap included."""


def empty_app() -> FastAPI:
    app = FastAPI()

    @app.get("/ready")
    async def ready() -> dict[str, str]:
        return {"status": "ok"}

    return app


@dataclass(frozen=True)
class Load:
    """Lines of `PATH` for a GET, or `PATH BODY` for a POST."""

    server: Running
    lines: Sequence[str]

    def rate(self, seconds: int) -> float:
        with tempfile.NamedTemporaryFile("w") as lines, tempfile.NamedTemporaryFile("w") as script:
            print(*self.lines, sep="\n", file=lines, flush=True)
            print(SCRIPT % json.dumps(lines.name), file=script, flush=True)
            options = [
                "-t1",
                f"-c{CONNECTIONS}",
                f"-d{seconds}s",
                "--timeout=30s",
                "-s",
                script.name,
            ]
            url = f"http://127.0.0.1:{self.server.port}"
            output = subprocess.check_output([program("wrk"), *options, url], text=True)
        if "Non-2xx" in output or "Socket errors" in output:
            raise SystemExit(f"Some requests failed:\n{output}")
        return float(re.findall(r"Requests/sec:\s*(\S+)", output)[0])


class Bench:
    def __init__(self, data: Data, seconds: int, empty: Running) -> None:
        self._data, self._seconds, self._random = data, seconds, random.Random(0)
        self._empty = Load(empty, ["/ready"])

    def on_sqlite(self, server: Running) -> Iterator[list[str]]:
        lists = [f"/recommend/{self._pair()['user']}?n=10" for _ in range(20_000)]
        filtered = Load(server, [f"{path}&exclude={self._pair()['item']}" for path in lists])
        yield self._share("`GET /predict`, SQLite", self._singles(server), 0.55)
        yield self._share("`GET /recommend`, n = 10, SQLite", Load(server, lists), 0.25)
        yield self._share("The same, ranked anew each time", filtered, 0.25)
        yield self._batches(server)
        yield self._during_retrain(server)
        yield self._first_read("SQLite", server)

    def on_postgres(self, server: Running) -> Iterator[list[str]]:
        yield self._share("`GET /predict`, PostgreSQL and Redis", self._singles(server), 0.30)
        yield self._first_read("PostgreSQL and Redis", server)

    def _pair(self) -> dict[str, str]:
        draw = self._random.randint
        return {"user": str(draw(1, self._data.users)), "item": str(draw(1, self._data.items))}

    def _path(self) -> str:
        return "/predict/{user}/{item}".format(**self._pair())

    def _singles(self, server: Running) -> Load:
        return Load(server, [self._path() for _ in range(50_000)])

    def _in_turn(self, *loads: Load) -> list[float]:
        for load in loads:
            load.rate(1)
        rounds = [[load.rate(self._seconds) for load in loads] for _ in range(ROUNDS)]
        return [statistics.median(rates) for rates in zip(*rounds, strict=True)]

    def _share(self, name: str, load: Load, target: float) -> list[str]:
        ours, empty = self._in_turn(load, self._empty)
        figures = f"{ours:,.0f}/s", f"empty route, {empty:,.0f}/s", f"{ours / empty:.0%}"
        return [name, *figures, f"≥ {target:.0%}", report.verdict(ours >= target * empty)]

    def _batches(self, server: Running) -> list[str]:
        bodies = [json.dumps({"pairs": [self._pair() for _ in range(BATCH)]}) for _ in range(50)]
        batches = Load(server, [f"/predict {body}" for body in bodies])
        rate, singles = self._in_turn(batches, self._singles(server))
        ratio = rate * BATCH / singles
        figures = f"{rate * BATCH:,.0f} pairs/s", f"single, {singles:,.0f}/s", f"{ratio:.1f}×"
        return ["`POST /predict`, 1,000 pairs", *figures, "≥ 25×", report.verdict(ratio >= 25)]

    def _first_read(self, name: str, server: Running) -> list[str]:
        first, warm = [], []
        with server.client() as client:
            for _ in range(100 * self._seconds):
                rating = self._pair()
                client.call("POST", "/ratings", rating | {"rating": self._random.uniform(1, 5)})
                path = f"/predict/{rating['user']}/{self._pair()['item']}"
                first.append(_timed(client.call, "GET", path))
                warm.append(_timed(client.call, "GET", path))
        medians = statistics.median(first), statistics.median(warm)
        return _slowdown(f"First read after a write, median, {name}", *medians, "warm")

    def _during_retrain(self, server: Running) -> list[str]:
        idle, busy = [], []
        with server.client() as client:
            for _ in range(2000 * self._seconds):
                idle.append(_timed(client.call, "GET", self._path()))
            job = client.call("POST", "/admin/retrain", {})
            while job["status"] in ("queued", "running"):
                busy += [_timed(client.call, "GET", self._path()) for _ in range(500)]
                job = client.call("GET", f"/admin/jobs/{job['id']}")
        if job["status"] != "succeeded":
            raise SystemExit(f"The retrain did not succeed: {job}")
        tails = float(np.percentile(busy, 99)), float(np.percentile(idle, 99))
        return _slowdown("p99 during a retrain, SQLite", *tails, "idle")


def _timed(call: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def _slowdown(name: str, ours: float, reference: float, kind: str) -> list[str]:
    figures = (
        f"{ours * 1e3:.2f} ms",
        f"{kind}, {reference * 1e3:.2f} ms",
        f"{ours / reference:.1f}×",
    )
    return [name, *figures, "≤ 3×", report.verdict(ours <= 3 * reference)]


def main(small: bool = False) -> None:
    data, seconds = (SMALL, 1) if small else (FULL, 5)
    with listening(*UVICORN, "benchmarks.serving:empty_app") as empty:
        bench = Bench(data, seconds, empty)
        with foldin(data) as server:
            rows = list(bench.on_sqlite(server))
        with foldin_on_postgres(data) as server:
            rows += bench.on_postgres(server)
    table = report.table(["", "Foldin", "Reference", "Ratio", "Target", ""], rows)
    if small:
        print(table)
        return
    setting = {"connections": CONNECTIONS, "rounds": ROUNDS, "seconds": seconds}
    method = METHOD.format(data=data.name, machine=report.machine(), **setting)
    report.publish("benchmarks.md", "serving", f"{method}\n\n{table}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a quick run that writes no docs")
    main(parser.parse_args().small)
