"""Clicks per list of a shelf, beside never rotating a list and always rotating it."""

import math
import random
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks import logs, report
from benchmarks.deployment import FOLDIN, Client, fresh_home, listening, run_foldin
from benchmarks.live.sites import Site, Visit, films, gift_shop

FILMS, SHOP = "Browsing films (MovieLens 1M)", "Reordering gifts (Online Retail)"
SITES = {FILMS: films, SHOP: gift_shop}
SHELF, NEVER, ALWAYS = POLICIES = "A shelf", "Never rotate", "Always rotate"
TARGETS = {FILMS: 0.9, SHOP: 0.675}
# The chance of a click on a wanted item in the first place.
FIRST_CHANCE = 0.6
# The service is trained before each of these equal parts of the visits.
PARTS = 3


class Crowd:
    """Makes the visits, and keeps what each visitor has seen and clicked."""

    def __init__(self, site: Site, policy: str) -> None:
        self.site, self.policy = site, policy
        self.passed, self.clicked = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
        self.shown, self.clicks = set[str](), list[str]()
        self.event_type = site.history["type"].iat[0]
        self.repeats = "mix" if site.reorders else "exclude"

    def visit(self, client: Client, visit: Visit) -> None:
        served = self._list_for(client, visit)
        items, user = [entry["item"] for entry in served["items"]], visit.user
        wanted = visit.wanted if self.site.reorders else visit.wanted - self.clicked[user]
        # An item's luck at a visit is the same under every policy.
        turn = round(visit.time - self.site.visits[0].time)
        luck = [random.Random(f"{user} {turn} {item}").random() for item in items]
        clicks = [
            item
            for place, item in enumerate(items)
            if item in wanted and luck[place] < FIRST_CHANCE / math.log2(place + 2)
        ]
        event = {"user": user, "type": self.event_type}
        events = [
            event
            | {"item": item, "timestamp": visit.time + (60 if self.site.reorders else 10 + at)}
            | {"list": served.get("id") if item in clicks else None}
            for at, item in enumerate(sorted(wanted) if self.site.reorders else clicks)
        ]
        if events:
            client.call("POST", "/events", events)
        self.passed[user] |= set(items) - set(clicks)
        self.clicked[user].update(clicks)
        self.shown.update(items)
        self.clicks += clicks

    def _list_for(self, client: Client, visit: Visit) -> Any:
        asked = {"user": visit.user, "fresh": True}
        if self.policy == SHELF:
            body = asked | {"shelves": ["home"], "timestamp": visit.time}
            return client.call("POST", "/lists", body)["lists"][0]
        exclude = sorted(self.passed[visit.user]) if self.policy == ALWAYS else []
        body = asked | {"repeats": self.repeats, "exclude": exclude}
        return client.call("POST", "/recommend", body)


def measure(name: str, policy: str) -> tuple[float, float, float]:
    """Clicks per list; the share of the new items that were shown; their share of the clicks."""
    site = SITES[name]()
    with fresh_home(auto_retrain="false") as environment:
        file = Path(environment["FOLDIN_HOME"]) / "history.csv"
        site.history.to_csv(file, index=False)
        run_foldin(environment, "import-items", logs.items_file(site.log))
        run_foldin(environment, "import-events", file)
        with listening(*FOLDIN, "serve", "--no-worker", environment=environment) as server:
            crowd, size = Crowd(site, policy), math.ceil(len(site.visits) / PARTS)
            for start in range(0, len(site.visits), size):
                run_foldin(environment, "train")
                # A connection would not outlast the training.
                with server.client() as client:
                    client.call("PUT", "/admin/shelves/home", {"repeats": crowd.repeats})
                    for visit in site.visits[start : start + size]:
                        crowd.visit(client, visit)
    new = site.new_items
    shown, clicked = len(crowd.shown & new), sum(item in new for item in crowd.clicks)
    clicks = len(crowd.clicks)
    return clicks / len(site.visits), shown / max(len(new), 1), clicked / clicks


def main() -> None:
    runs = list(product(SITES, POLICIES))
    # Nothing here is timed, so runs may share the machine.
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(runs, pool.map(measure, *zip(*runs, strict=True)), strict=True))
    rows = [[name, *(f"{found[name, it][0]:.3f}" for it in POLICIES)] for name in SITES]
    for column, label in (1, "New films that were ever shown"), (2, "Their share of the clicks"):
        rows.append([label, *(f"{found[FILMS, it][column]:.1%}" for it in POLICIES)])
    for name, target in TARGETS.items():
        report.print_target(f"{target} clicks per list: {name}", found[name, SHELF][0] >= target)
    report.publish("benchmarks.md", "live", report.table(["Clicks per list", *POLICIES], rows))


if __name__ == "__main__":
    main()
