"""What a page view costs, and how many a site can have: `python -m benchmarks.page_views`."""

import argparse
import json
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import psycopg

from benchmarks import report, shop
from benchmarks.deployment import FOLDIN, Running, listening, timed
from benchmarks.load import CONNECTIONS, ROUNDS, Load, empty_route, rates_in_turn
from benchmarks.round_trips import DELAY_SECONDS
from tests.support.relay import Relay
from tests.support.servers import Postgres

SECONDS, VIEWS, TIMED_VIEWS = 5, 40_000, 400
# Long enough for a new process to load its kernels.
WARM_SECONDS = 10
LEAST_SHARE, MOST_PAGE_RATIO = 0.14, 2.2
# With the database far away, it takes more visitors at once to keep two processes busy.
DISTANT_CONNECTIONS, DISTANT_SECONDS = 64, 20
LOCK_SAMPLE_SECONDS = 0.005
SERVE = *FOLDIN, "serve", "--no-worker"

# A row's `xmax` names the transaction that last locked it. Reading it takes no lock.
IS_LOCKED = "SELECT pg_xact_status(xmax::text::xid8) = 'in progress' FROM deployment"
COUNTS = "SELECT (SELECT count(*) FROM activity), (SELECT count(*) FROM showings)"

METHOD = """A page view is a `POST /events`, and then a `POST /lists` for the user who just changed,
whose showings are recorded. The data: online-retail. Users are drawn evenly, items as they sell,
and one event in ten is a purchase. Rates are from wrk with {connections} connections: the median of
{rounds} rounds of {seconds} s, in turn with an empty FastAPI route. Times are medians over one
connection. Measured by `python -m benchmarks.page_views` on {machine}.

{near}

Below, PostgreSQL is behind a relay that adds {delay:g} ms to each round trip, and has `fsync` off.
Two API processes answer {distant} connections for {distant_seconds} s. They share the two cores
with the database, the relay and wrk. A direct connection samples whether the write lock is held.

{far}"""


def page_views(visits: shop.Visits, shelves: tuple[str, ...], connections: int) -> list[str]:
    """wrk's connections take the lines in turn, so a list trails its event to come after it."""
    events, lines = [visits.event() for _ in range(VIEWS)], []
    for at, event in enumerate(events):
        lists = shop.lists_after(events[at - connections], shelves)
        lines += [f"/events {json.dumps(event)}", f"/lists {json.dumps(lists)}"]
    return lines


def on_sqlite(server: Running, visits: shop.Visits) -> Iterator[list[str]]:
    one, three = ("for-you",), shop.PRODUCT_PAGE
    loads = [Load(server, page_views(visits, shelves, CONNECTIONS)) for shelves in (one, three)]
    loads[0].rate(WARM_SECONDS)
    times: dict[tuple[str, ...], list[float]] = {one: [], three: []}
    with server.client() as client:
        for shelves in [one, three] * TIMED_VIEWS:
            client.call("POST", "/events", event := visits.event())
            body = shop.lists_after(event, shelves)
            times[shelves].append(timed(client.call, "POST", "/lists", body))
    single, page = (statistics.median(times[shelves]) for shelves in (one, three))

    with empty_route() as empty:
        *rates, reference = rates_in_turn([*loads, empty], SECONDS)
    report.print_target(f"{LEAST_SHARE:.0%} of an empty route", rates[0] >= LEAST_SHARE * reference)
    report.print_target(f"a page in {MOST_PAGE_RATIO}× a list", page <= MOST_PAGE_RATIO * single)
    names = "`for-you`", "`for-you`, `similar` and `together`"
    for name, rate, seconds in zip(names, rates, (single, page), strict=True):
        share = f"{rate / reference:.1%} of {reference:,.0f}"
        yield [name, f"{rate / 2:,.0f}", share, f"{seconds * 1e3:.1f} ({seconds / single:.1f}×)"]


def on_postgres(server: Running, url: str, visits: shop.Visits) -> Iterator[list[str]]:
    for shelves in ("for-you",), shop.PRODUCT_PAGE:
        lines = page_views(visits, shelves, DISTANT_CONNECTIONS)
        load = Load(server, lines, connections=DISTANT_CONNECTIONS)
        load.rate(WARM_SECONDS)
        with psycopg.connect(url, autocommit=True) as direct, ThreadPoolExecutor(1) as pool:
            before, locked = direct.execute(COUNTS).fetchall()[0], []
            running = pool.submit(load.rate, DISTANT_SECONDS)
            while not running.done():
                locked.append(bool(direct.execute(IS_LOCKED).fetchall()[0][0]))
                time.sleep(LOCK_SAMPLE_SECONDS)
            time.sleep(1)
            after = direct.execute(COUNTS).fetchall()[0]
        rate, share = running.result() / 2, statistics.mean(locked)
        commits, showings = ((a - b) / DISTANT_SECONDS for a, b in zip(after, before, strict=True))
        report.print_target("every list is recorded", showings >= 0.98 * rate * len(shelves))
        held = (f"{1e3 * share / count:.1f}" for count in (commits, rate))
        yield [", ".join(f"`{it}`" for it in shelves), f"{rate:,.0f}", f"{share:.0%}", *held]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    visits = shop.Visits()
    with shop.trained() as environment, listening(*SERVE, environment=environment) as server:
        header = ["SQLite, one process", "Page views/s", "Requests/s ÷ empty", "`POST /lists`, ms"]
        near = report.table(header, list(on_sqlite(server, visits)))
    with Postgres() as postgres:
        url = postgres.create_database()
        with shop.trained(database_url=url) as environment, Relay(url, DELAY_SECONDS) as relay:
            environment["FOLDIN_DATABASE_URL"] = relay.url
            with listening(*SERVE, "--workers=2", environment=environment) as server:
                rows = list(on_postgres(server, url, visits))
    header = ["Shelves", "Page views/s", "Lock held", "Per commit, ms", "Per page view, ms"]
    text = METHOD.format(
        connections=CONNECTIONS,
        rounds=ROUNDS,
        seconds=SECONDS,
        machine=report.machine(),
        near=near,
        delay=DELAY_SECONDS * 1e3,
        distant=DISTANT_CONNECTIONS,
        distant_seconds=DISTANT_SECONDS,
        far=report.table(header, rows),
    )
    report.publish("benchmarks.md", "page-views", text)


if __name__ == "__main__":
    main()
