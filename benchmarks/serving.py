"""Request rates and latencies, beside an empty FastAPI route: `python -m benchmarks.serving`."""

import argparse
import json
import random
import statistics
from collections.abc import Iterator

import numpy as np

from benchmarks import report
from benchmarks.deployment import (
    FULL,
    SMALL,
    Client,
    Data,
    Running,
    foldin,
    foldin_on_postgres,
    timed,
)
from benchmarks.load import CONNECTIONS, ROUNDS, WRITE_EVERY, Load, empty_route, rates_in_turn

BATCH = 1000
MOST_SLOWDOWN = 3

METHOD = """{data}, the `auto` model, one API process, on {machine}.
The load generator and the databases share those cores, and automatic retraining is off.
One request in {every} stores a rating, and counts in the rate or the p99. Rates are from wrk with
{connections} connections and random ids: the median of {rounds} rounds of {seconds} s, in turn with
the reference. Latencies are from one connection. A first read follows that user's new rating.
The p99 of a retrain covers the whole job, the swap included."""


class Bench:
    def __init__(self, data: Data, seconds: int, empty: Load) -> None:
        self._data, self._seconds, self._random = data, seconds, random.Random(0)
        self._empty = empty

    def on_sqlite(self, server: Running) -> Iterator[list[str]]:
        lists = [f"/recommend/{self._pair()['user']}?n=10" for _ in range(20_000)]
        yield self._share("`GET /predict`, SQLite", self._singles(server))
        yield self._share("`GET /recommend`, n = 10, SQLite", Load(server, lists, self._data))
        yield self._batches(server)
        yield self._during_retrain(server)
        yield self._first_read("SQLite", server)

    def on_postgres(self, server: Running) -> Iterator[list[str]]:
        yield self._share("`GET /predict`, PostgreSQL and Redis", self._singles(server))
        yield self._first_read("PostgreSQL and Redis", server)

    def _pair(self) -> dict[str, str]:
        draw = self._random.randint
        return {"user": str(draw(1, self._data.users)), "item": str(draw(1, self._data.items))}

    def _rating(self) -> dict[str, object]:
        return self._pair() | {"rating": self._random.randint(1, 5)}

    def _path(self) -> str:
        return "/predict/{user}/{item}".format(**self._pair())

    def _singles(self, server: Running) -> Load:
        return Load(server, [self._path() for _ in range(50_000)], self._data)

    def _share(self, name: str, load: Load) -> list[str]:
        ours, empty = rates_in_turn([load, self._empty], self._seconds)
        return [name, f"{ours:,.0f}/s", f"empty route, {empty:,.0f}/s", f"{ours / empty:.1%}"]

    def _batches(self, server: Running) -> list[str]:
        bodies = [json.dumps({"pairs": [self._pair() for _ in range(BATCH)]}) for _ in range(50)]
        batched = Load(server, [f"/predict {body}" for body in bodies], self._data)
        rates = rates_in_turn([batched, self._singles(server)], self._seconds)
        batches, singles = (rate * (1 - 1 / WRITE_EVERY) for rate in rates)
        pairs = batches * BATCH
        figures = f"{pairs:,.0f} pairs/s", f"single, {singles:,.0f} pairs/s"
        return ["`POST /predict`, 1,000 pairs", *figures, f"{pairs / singles:.1f}×"]

    def _mixed_latencies(self, client: Client, count: int) -> list[float]:
        return [
            timed(client.call, "GET", self._path())
            if sent % WRITE_EVERY
            else timed(client.call, "POST", "/ratings", self._rating())
            for sent in range(count)
        ]

    def _first_read(self, name: str, server: Running) -> list[str]:
        first, warm = [], []
        with server.client() as client:
            for _ in range(100 * self._seconds):
                rating = self._rating()
                client.call("POST", "/ratings", rating)
                path = f"/predict/{rating['user']}/{self._pair()['item']}"
                first.append(timed(client.call, "GET", path))
                warm.append(timed(client.call, "GET", path))
        medians = statistics.median(first), statistics.median(warm)
        return _slowdown(f"First read after a write, median, {name}", *medians, "warm")

    def _during_retrain(self, server: Running) -> list[str]:
        with server.client() as client:
            idle, busy = self._mixed_latencies(client, 1000 * self._seconds), []
            job = client.call("POST", "/admin/retrain", {})
            while job["status"] in ("queued", "running"):
                busy += self._mixed_latencies(client, 500)
                job = client.call("GET", f"/admin/jobs/{job['id']}")
        if job["status"] != "succeeded":
            raise SystemExit(f"The retrain did not succeed: {job}")
        tails = float(np.percentile(busy, 99)), float(np.percentile(idle, 99))
        return _slowdown("p99 during a retrain, SQLite", *tails, "idle")


def _slowdown(name: str, ours: float, reference: float, kind: str) -> list[str]:
    report.print_target(f"{name}, within {MOST_SLOWDOWN}×", ours <= MOST_SLOWDOWN * reference)
    figures = f"{ours * 1e3:.2f} ms", f"{kind}, {reference * 1e3:.2f} ms"
    return [name, *figures, f"{ours / reference:.1f}×"]


def main(small: bool = False) -> None:
    data, seconds = (SMALL, 1) if small else (FULL, 5)
    with empty_route() as empty:
        bench = Bench(data, seconds, empty)
        with foldin(data, auto_retrain="false") as server:
            rows = list(bench.on_sqlite(server))
        with foldin_on_postgres(data, auto_retrain="false") as server:
            rows += bench.on_postgres(server)
    table = report.table(["", "Foldin", "Reference", "Ratio"], rows)
    if small:
        print(table)
        return
    setting = {"connections": CONNECTIONS, "rounds": ROUNDS, "seconds": seconds}
    method = METHOD.format(data=data.name, machine=report.machine(), every=WRITE_EVERY, **setting)
    report.publish("benchmarks.md", "serving", f"{method}\n\n{table}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a quick run that writes no docs")
    main(parser.parse_args().small)
