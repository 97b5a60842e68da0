"""What serving costs on a site of many light users: `python -m benchmarks.large_site`."""

import argparse
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from benchmarks import report, sites
from benchmarks.deployment import FOLDIN, Client, Data, Running, listening, run_foldin, timed
from benchmarks.load import CONNECTIONS, WRITE_EVERY, Load, empty_route, rates_in_turn
from foldin.app.settings import Settings
from foldin.engine.ranking.lists import tiers
from foldin.engine.ranking.lists.listing import ListQuery, top_items
from foldin.engine.ranking.scoring.ranker import Person
from foldin.store.records.timeline import read_timeline
from foldin.store.registry.versions import active_version, list_versions, load_model
from foldin.store.sql.database import Database

MILLIONS, SECONDS, REQUESTS, RECALL_USERS = 5, 5, 300, 100

METHOD = """The [cost](#cost) site of {millions:g} million ratings, on SQLite, on {machine}.
The rate is measured as under [Serving](#serving): {connections} connections, random ids, and one
request in {every} stores a rating. Times are medians over one connection. Memory is what a second
API process holds that it shares with no other, once it has answered that load."""


def database_of(environment: dict[str, str]) -> closing[Database]:
    return closing(Database(Settings(home=Path(environment["FOLDIN_HOME"])).resolve_database_url()))


def recall(environment: dict[str, str]) -> float:
    """The share of the top ten from scoring every item that a list holds, for random users."""
    with database_of(environment) as database:
        model = load_model(database, None, active_version(database) or 0)
        ranker, shares = model.ranker, []
        keys = np.random.default_rng(0).choice(ranker.ids["user"].ids, RECALL_USERS)
        for key, row in zip(keys.tolist(), model.require_ratings().rows("user", keys), strict=True):
            rows = read_timeline(database, key).rows
            history = rows._replace(items=ranker.ids["item"].rows(rows.items))
            person = Person(history, model.predictor().trained("user", int(row)))
            found = top_items(ranker, model.site, person, ListQuery(10))
            with mock.patch.object(tiers, "FEW_ITEMS", model.site.n_items):
                exact = top_items(ranker, model.site, person, ListQuery(10))
            shares.append(np.isin(exact.positions, found.positions).mean())
    return float(np.mean(shares))


class Bench:
    def __init__(self, environment: dict[str, str], millions: float) -> None:
        self._environment = environment | {"FOLDIN_AUTO_RETRAIN": "false"}
        self._random = random.Random(0)
        self._data = Data(
            "", "", round(millions * sites.USERS) - 1, round(millions * sites.ITEMS) - 1
        )

    def rows(self) -> Iterator[list[str]]:
        serve, began = (*FOLDIN, "serve", "--no-worker"), time.perf_counter()
        with listening(*serve, environment=self._environment) as first:
            with first.client() as client:
                client.call("GET", self._list())
                yield _row(
                    "From start to the first list", time.perf_counter() - began, 5, "{:.1f} s"
                )
                yield from self._beside_a_list(client)
            yield self._rate(first)
            with listening(*serve, environment=self._environment) as second:
                for server in (first, second):
                    self._load(server).rate(SECONDS)
                held = psutil.Process(second.pid).memory_full_info().uss
                yield _row("Memory of a further API process", held / 1e6, 300, "{:.0f} MB")
                yield _row(
                    "Its peak while versions are swapped",
                    self._swap(first, second) / 1e6,
                    0,
                    "{:.0f} MB",
                )

    def _list(self, query: str = "") -> str:
        return f"/recommend/{self._random.randint(1, self._data.users)}{query}"

    def _load(self, server: Running) -> Load:
        return Load(server, [self._list() for _ in range(20_000)], self._data)

    def _beside_a_list(self, client: Client) -> Iterator[list[str]]:
        times = []
        for _ in range(REQUESTS):
            similar = f"/similar/items/{self._random.randint(1, self._data.items)}"
            paths = self._list(), self._list("?rank=rating"), similar, "/stats"
            times.append([timed(client.call, "GET", path) for path in paths])
        plain, *others = np.median(times, axis=0)
        yield _row("A plain list", 1e3 * plain, 0, "{:.1f} ms")
        most = {"rank=rating": 10, "/similar/items": 2, "/stats": 10}
        for name, own in zip(most, others, strict=True):
            yield _row(f"`{name}` ÷ a plain list", own / plain, most[name], "{:.1f}")

    def _rate(self, server: Running) -> list[str]:
        with empty_route() as empty:
            ours, theirs = rates_in_turn([self._load(server), empty], SECONDS)
        report.print_target("lists at 8% of an empty route's rate", ours >= 0.08 * theirs)
        figure = f"{ours:,.0f}/s, {ours / theirs:.1%} of an empty route's {theirs:,.0f}/s"
        return ["`GET /recommend`, with writes", figure]

    def _swap(self, first: Running, second: Running) -> int:
        """The second process's peak of memory that no file backs, until it lists from the other."""
        peak, process = 0, psutil.Process(second.pid)
        with database_of(self._environment) as database:
            other = next(it["version"] for it in list_versions(database) if not it["active"])
        with first.client() as admin, second.client() as client:
            admin.call("POST", f"/admin/models/{other}/activate", {})
            with ThreadPoolExecutor(1) as pool:
                asking = pool.submit(_until_version, client, self._list(), other)
                while not asking.done():
                    memory = process.memory_info()
                    peak = max(peak, memory.rss - memory.shared)
                    time.sleep(0.01)
                asking.result()
        return peak


def _until_version(client: Client, path: str, version: int) -> None:
    while client.call("GET", path)["version"] != version:
        time.sleep(0.05)


def _row(name: str, figure: float, most: float, style: str) -> list[str]:
    if most:
        report.print_target(f"{name}, at most {style.format(most)}", figure <= most)
    return [name, style.format(figure)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large_site")
    parser.add_argument("--keep", type=Path, help="as for benchmarks.cost. This adds ratings there")
    parser.add_argument("--millions", type=float, default=MILLIONS, help="others are not published")
    asked = parser.parse_args()
    with sites.loaded(sites.Site("ratings", asked.millions), asked.keep) as environment:
        with database_of(environment) as database:
            lacking = 2 - len(list_versions(database))
        # A swap needs two versions.
        for _ in range(lacking):
            run_foldin(environment, "train")
        found = sites.in_fresh_process(recall, environment)
        report.print_target("a list holds 95% of the exact top ten", found >= 0.95)
        rows = list(Bench(environment, asked.millions).rows())
    rows.append([f"Share of the exact top ten in a list, for {RECALL_USERS} users", f"{found:.1%}"])
    setting = {"millions": asked.millions, "connections": CONNECTIONS, "every": WRITE_EVERY}
    method, table = (
        METHOD.format(machine=report.machine(), **setting),
        report.table(["", "Foldin"], rows),
    )
    text = f"{method}\n\n{table}"
    report.publish("benchmarks.md", "large_site", text) if asked.millions == MILLIONS else print(
        text
    )


if __name__ == "__main__":
    main()
