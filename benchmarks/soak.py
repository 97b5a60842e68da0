"""Ten minutes of a live shop, watching for errors and growth: `python -m benchmarks.soak`."""

import argparse
import http.client
import statistics
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import numpy as np
import pandas as pd
import psutil
import psycopg

from benchmarks import logs, report, shop
from benchmarks.deployment import FOLDIN, Client, Running, listening
from tests.support.servers import Postgres, Redis

CLIENTS, RETRAINS, FEED_MINUTES = 8, 5, 1
# The most that memory should grow between the second fifth of the run and the last.
MOST_GROWTH = 1.1
GUESTS, GUEST_SHARE, CLICK_SHARE, OTHER_SHARE = 5000, 0.3, 0.1, 0.3

METHOD = """online-retail on PostgreSQL and Redis, with one API process and a worker, for
{minutes:g} minutes. {clients} clients view pages of three shelves without a pause, as customers and
as guests, and click on one page in ten. Between pages they rate, predict, edit items, sign in and
delete users. One shelf has an experiment. A feed changes prices every minute. A retrain is asked
for {retrains} times, at normal priority, since the clients leave no core idle. Memory is the API
process's resident size, as the median over each fifth of the run. A list goes unrecorded if its
visitor is deleted first. Measured by `python -m benchmarks.soak` on {machine}."""


@contextmanager
def feed() -> Iterator[str]:
    """The address of the shop's catalogue. Each reading has new prices for one item in fifty."""
    items, rng = (
        pd.read_csv(logs.items_file(shop.NAME), dtype={"item": str}),
        np.random.default_rng(0),
    )

    class Catalogue(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            prices = items["price"] + (rng.random(len(items)) < 0.02)
            body = items.assign(price=prices).to_csv(index=False).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Catalogue) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/items.csv"
        server.shutdown()


def view_page(client: Client, visits: shop.Visits) -> None:
    rng, event = visits.random, visits.event()
    user, item, guest = event["user"], event["item"], f"guest-{rng.randrange(GUESTS)}"
    if rng.random() < GUEST_SHARE:
        event["user"] = guest
    client.call("POST", "/events", event)
    shown = rng.choice(
        client.call("POST", "/lists", shop.lists_after(event, shop.PRODUCT_PAGE))["lists"]
    )
    if shown["items"] and rng.random() < CLICK_SHARE:
        click = {"item": rng.choice(shown["items"])["item"], "list": shown["id"]}
        client.call("POST", "/events", event | click)
    others = [
        (30, "POST", "/ratings", {"user": user, "item": item, "rating": rng.randint(1, 5)}),
        (30, "GET", f"/predict/{user}/{quote(item)}", None),
        (20, "GET", f"/recommend/{user}?explain=true", None),
        (5, "PATCH", "/items", {"item": item, "attributes": {"in_stock": rng.random() < 0.9}}),
        (5, "POST", f"/users/{user}/merge", {"from": guest}),
        (5, "DELETE", f"/users/{guest}", None),
        (1, "GET", "/admin/reports", None),
    ]
    if rng.random() < OTHER_SHARE:
        client.call(*rng.choices(others, [entry[0] for entry in others])[0][1:])


def view_pages(server: Running, visits: shop.Visits, until: float) -> Counter[str]:
    tally = Counter[str]()
    with server.client() as client:
        while time.monotonic() < until:
            tally["views"] += 1
            try:
                view_page(client, visits)
            except (OSError, http.client.HTTPException) as error:
                tally["errors"] += 1
                print(error)
                client.close()
    return tally


def retrain_and_watch(server: Running, seconds: float) -> float:
    """The median memory in MB, over a period that starts with a retrain."""
    until, sizes = time.monotonic() + seconds, []
    with server.client() as client:
        client.call("POST", "/admin/retrain", {})
    while time.monotonic() < until:
        sizes.append(psutil.Process(server.pid).memory_info().rss / 1e6)
        time.sleep(0.5)
    return statistics.median(sizes)


def table_sizes(url: str) -> Counter[str]:
    """In bytes, with their indexes."""
    with psycopg.connect(url) as connection:
        query = "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"
        return Counter(dict(connection.execute(query).fetchall()))


def soak(server: Running, url: str, seconds: float) -> str:
    with server.client() as client:
        test = {"experiment": {"share": 0.5, "rank": "popular"}}
        client.call("PUT", "/admin/shelves/together", test)
        client.call("POST", "/ratings", {"user": "first", "item": "22423", "rating": 4})
    everyone, before = [shop.Visits(seed) for seed in range(CLIENTS)], table_sizes(url)
    with ThreadPoolExecutor(CLIENTS) as pool:
        until = time.monotonic() + seconds
        clients = [pool.submit(view_pages, server, visits, until) for visits in everyone]
        memory = [retrain_and_watch(server, seconds / RETRAINS) for _ in range(RETRAINS)]
        tally = sum((client.result() for client in clients), Counter[str]())
    with server.client() as client:
        swaps = client.call("GET", "/ready")["version"] - 1
        checks = {it["name"]: it["ok"] for it in client.call("GET", "/admin/checks")["checks"]}
        recorded = sum(it["lists"] for it in client.call("GET", "/admin/reports")["shelves"])
    report.print_target("no errors", not tally["errors"])
    report.print_target("flat memory", memory[-1] <= MOST_GROWTH * memory[1])
    report.print_target("the feed is in step", checks["feed"])
    growth = table_sizes(url) - before
    # Only a few versions are kept, so they do not grow with the traffic.
    models = growth.pop("model_chunks", 0)
    largest = ", ".join(f"`{name}` {size / 1e6:,.0f}" for name, size in growth.most_common(3))
    served = tally["views"] * len(shop.PRODUCT_PAGE)
    rows = {
        "Page views": f"{tally['views']:,}",
        "Errors": tally["errors"],
        "Lists recorded, of those served": f"{recorded:,} of {served:,}",
        "Model swaps": swaps,
        "Memory, MB": ", ".join(f"{size:.0f}" for size in memory),
        "The database's growth, MB": f"{growth.total() / 1e6:,.0f} ({largest})",
        "That per page view, kB": f"{growth.total() / tally['views'] / 1e3:.1f}",
        "Stored models' growth, MB": f"{models / 1e6:,.0f}",
    }
    return report.table(["", "Foldin"], rows.items())


def main(small: bool = False) -> None:
    seconds = 30 if small else 600
    with Postgres() as postgres, Redis() as redis, feed() as address:
        url = postgres.create_database()
        settings = {
            "feed_url": address,
            "feed_minutes": str(FEED_MINUTES),
            "training_niceness": "0",
        }
        with (
            shop.trained(database_url=url, redis_url=redis.url, **settings) as environment,
            listening(*FOLDIN, "serve", environment=environment) as server,
        ):
            table = soak(server, url, seconds)
    if small:
        print(table)
        return
    setting = {"minutes": seconds / 60, "clients": CLIENTS, "retrains": RETRAINS}
    method = METHOD.format(machine=report.machine(), **setting)
    report.publish("benchmarks.md", "soak", f"{method}\n\n{table}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a quick run that writes no docs")
    main(parser.parse_args().small)
