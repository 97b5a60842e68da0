"""What rules, reasons and a mailing cost beside a plain list: `python -m benchmarks.list_rules`."""

import argparse
import csv
import json
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from unittest import mock
from urllib.parse import urlencode

import numpy as np

from benchmarks import report
from benchmarks.deployment import FOLDIN, Client, fresh_home, listening, run_foldin
from foldin.app.settings import Settings
from foldin.engine.data.events import Interactions
from foldin.engine.ranking.lists import by_rating
from foldin.engine.ranking.scoring.ranker import Person
from foldin.store.registry.versions import load_model
from foldin.store.sql.database import Database

ITEMS, SMALL_ITEMS = 200_000, 4000
RATINGS_PER_ITEM, RATINGS_PER_USER = 5, 20
# The heavy users have rated these shares of the catalogue.
HEAVY = (0.0135, 0.1)
REQUESTS, HEAVY_REQUESTS = 500, 30
RECALL_USERS = 12

METHOD = """A generated catalogue of {items:,} items with titles, categories and four attributes,
and {ratings:,} ratings by {users:,} users, on SQLite, on {machine}.
Each time is the median over one connection, with n = 10, in turn with the same user's plain list.
The filters' bounds change with each request. `foldin recommend` is timed as a whole process, beside
the mean time of asking for users' lists one after another."""

Options = Callable[[], dict[str, object]]


def write_items(path: Path, n_items: int, random: np.random.Generator) -> None:
    words = random.zipf(1.3, (n_items, 4)) % 20_000
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["item", "title", "categories", "price", "in_stock", "brand", "colour"])
        for item, own in enumerate(words.tolist()):
            text = " ".join(f"w{word}" for word in own), f"aisle {item % 20}|shelf {item % 500}"
            stock = round(1000 * random.random(), 2), json.dumps(random.random() < 0.9)
            writer.writerow([item, *text, *stock, f"brand {own[0] % 3000}", f"hue {item % 12}"])


def write_ratings(path: Path, n_items: int, random: np.random.Generator) -> tuple[int, int]:
    """Planted tastes and a long tail. The first users are the HEAVY ones."""
    size = RATINGS_PER_ITEM * n_items
    n_users, fame = size // RATINGS_PER_USER, (np.arange(n_items) + 30.0) ** -0.9
    users = [random.integers(len(HEAVY), n_users, size)]
    items = [random.choice(n_items, size, p=fame / fame.sum())]
    for user, share in enumerate(HEAVY):
        items.append(random.choice(n_items, round(share * n_items), replace=False))
        users.append(np.full(len(items[-1]), user))
    pairs = random.permutation(np.unique(np.concatenate(users) * n_items + np.concatenate(items)))
    user, item = np.divmod(pairs, n_items)
    tastes = np.vecdot(*(random.normal(size=(ids.max() + 1, 4))[ids] for ids in (user, item)))
    ratings = np.round(3.6 + 0.4 * tastes + random.normal(0, 0.6, len(pairs))).clip(1, 5)
    table = np.column_stack([user, item, ratings, 1_600_000_000 + 10 * np.arange(len(pairs))])
    np.savetxt(path, table, "%d", ",", header="user,item,rating,timestamp", comments="")
    return len(pairs), n_users


def stock(environment: dict[str, str], n_items: int) -> tuple[int, int]:
    """Import and train. Returns the numbers of ratings and users."""
    home, random = Path(environment["FOLDIN_HOME"]), np.random.default_rng(0)
    write_items(home / "items.csv", n_items, random)
    counts = write_ratings(home / "ratings.csv", n_items, random)
    run_foldin(environment, "import-items", home / "items.csv", "--attribute-columns", "all")
    run_foldin(environment, "import", home / "ratings.csv")
    run_foldin(environment, "train")
    return counts


class Bench:
    def __init__(self, client: Client, n_items: int, n_users: int) -> None:
        self._client, self._n_items, self._random = client, n_items, np.random.default_rng(1)
        self._users = self._random.integers(len(HEAVY), n_users, REQUESTS).tolist()

    def one_by_one(self) -> float:
        """The mean seconds of a list for a user who has not been asked about before."""
        self._timed(0)
        return statistics.mean(map(self._timed, self._users))

    def rows(self) -> Iterator[list[str]]:
        sale = [{"filter": {"brand": "brand 7"}, "factor": 3}]
        yield self._beside("`filter`, passing half", self._users, self._priced(0.5), 2)
        yield self._beside("`filter`, passing a twentieth", self._users, self._priced(0.05))
        yield self._beside("`filter`, passing a thousandth", self._users, self._priced(0.001), 2)
        yield self._beside("`boost` of a brand", self._users, lambda: {"boost": sale})
        yield self._beside("`max_per` brand, 1", self._users, lambda: {"max_per": {"brand": 1}})
        yield self._beside("`explain`", self._users, lambda: {"explain": True}, 5)
        yield self._beside("`rank=rating`", self._users, lambda: {"rank": "rating"}, 10)
        for user, share in enumerate(HEAVY):
            name = f"`explain`, {share * self._n_items:,.0f} ratings"
            yield self._beside(name, [user] * HEAVY_REQUESTS, lambda: {"explain": True}, 5)

    def statistics_row(self) -> list[str]:
        """This writes, so it comes last."""
        times = []
        for user in self._users:
            self._timed(user)
            plain = self._timed(user)
            self._client.call("POST", "/ratings", {"user": f"new {user}", "item": 0, "rating": 3})
            start = time.perf_counter()
            self._client.call("GET", "/stats")
            times.append((time.perf_counter() - start, plain))
        ours, plain = np.median(times, axis=0)
        report.print_target("`/stats`, within 10× a plain list", ours <= 10 * plain)
        return _row("`/stats`, after a write", ours, plain)

    def _priced(self, share: float) -> Options:
        def options() -> dict[str, object]:
            low = 1000 * (1 - share) * self._random.random()
            return {"filter": {"price": {"gte": low, "lt": low + 1000 * share}}}

        return options

    def _beside(self, name: str, users: list[int], options: Options, most: int = 0) -> list[str]:
        # The first request of each three only brings the user's history into the cache.
        times = [[self._timed(user, **own) for own in ({}, options(), {})] for user in users]
        _, ours, plain = np.median(times, axis=0)
        if most:
            report.print_target(f"{name}, within {most}× a plain list", ours <= most * plain)
        return _row(name, ours, plain)

    def _timed(self, user: int, **options: object) -> float:
        query = urlencode(
            {name: it if isinstance(it, str) else json.dumps(it) for name, it in options.items()}
        )
        start = time.perf_counter()
        self._client.call("GET", f"/recommend/{user}?{query}")
        return time.perf_counter() - start


def _row(name: str, ours: float, plain: float) -> list[str]:
    return [name, f"{ours / plain:.2f}×"]


def measure(environment: dict[str, str], n_items: int, n_users: int) -> list[list[str]]:
    with listening(*FOLDIN, "serve", environment=environment) as server, server.client() as client:
        bench = Bench(client, n_items, n_users)
        by_http, rows = bench.one_by_one(), [*bench.rows(), bench.statistics_row()]
    start = time.perf_counter()
    run_foldin(environment, "recommend", Path(environment["FOLDIN_HOME"]) / "lists.csv")
    each = (time.perf_counter() - start) / n_users
    report.print_target("`foldin recommend`, at least 3× as fast as HTTP", 3 * each <= by_http)
    return [*rows, _row("`foldin recommend`, per user", each, by_http)]


def recall_by_rating(environment: dict[str, str]) -> str:
    """How much of the exact top the sketch finds, for a stranger and for some trained users."""
    settings = Settings(home=Path(environment["FOLDIN_HOME"]))
    with closing(Database(settings.resolve_database_url())) as database:
        model = load_model(database, None, 1)
    site, predictor, recalls = model.site, model.predictor(), []
    everything = np.ones(site.n_items, bool)
    for row in range(-1, RECALL_USERS - 1):
        person = Person(Interactions.empty(), predictor.trained("user", row))
        found, _ = by_rating.best_rated(site, person, everything, 1000)
        with mock.patch.object(by_rating, "MOST_EXACT", site.n_items + 1):
            exact, _ = by_rating.best_rated(site, person, everything, 1000)
        recalls.append([np.isin(found[:n], exact[:n]).mean() for n in (10, 1000)])
    ten, thousand = np.mean(recalls, axis=0)
    return (
        f"For {RECALL_USERS} users, `rank=rating` found {ten:.1%} of the exact top 10, and "
        f"{thousand:.1%} of the top 1,000."
    )


def main(small: bool = False) -> None:
    n_items = SMALL_ITEMS if small else ITEMS
    with fresh_home(auto_retrain="false") as environment:
        n_ratings, n_users = stock(environment, n_items)
        rows, recall = measure(environment, n_items, n_users), recall_by_rating(environment)
    table = report.table(["", "Time ÷ a plain list's"], rows) + f"\n\n{recall}"
    if small:
        print(table)
        return
    method = METHOD.format(
        items=n_items, ratings=n_ratings, users=n_users, machine=report.machine()
    )
    report.publish("benchmarks.md", "list_rules", f"{method}\n\n{table}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a quick run that writes no docs")
    main(parser.parse_args().small)
