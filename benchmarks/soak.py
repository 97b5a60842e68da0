"""Ten minutes of mixed load, watching for errors and growth: `python -m benchmarks.soak`."""

import argparse
import http.client
import random
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psutil

from benchmarks import report
from benchmarks.deployment import FULL, SMALL, Data, Running, foldin_on_postgres

CLIENTS = 8
RETRAINS = 5
# The most that memory should grow between the second fifth of the run and the last.
MOST_GROWTH = 1.1
NEWCOMERS = 2000

METHOD = """{data} on PostgreSQL and Redis with the default settings, for {minutes:g} minutes,
on {machine}. {clients} clients send predictions, batches, lists, explanations,
ratings, catalogue edits and deletions without a pause, for known and new ids. A retrain is asked
for {retrains} times. Training has the lowest priority, so on a machine this busy it may not finish:
the swaps count the retrains that did. Memory is the API process's resident size, as the median over
each fifth of the run."""


def draw_request(data: Data, rng: random.Random) -> tuple[str, str, object]:
    def name(known: int) -> str:
        return (
            f"new-{rng.randrange(NEWCOMERS)}" if rng.random() < 0.1 else str(rng.randint(1, known))
        )

    def pair() -> dict[str, str]:
        return {"user": name(data.users), "item": name(data.items)}

    user, item, stars = name(data.users), name(data.items), rng.randint(1, 5)
    mix = [
        (500, "GET", f"/predict/{user}/{item}", None),
        (200, "GET", f"/recommend/{user}", None),
        (150, "POST", "/ratings", {"user": user, "item": item, "rating": stars}),
        (40, "POST", "/recommend", {"ratings": [{"item": item, "rating": stars}]}),
        (30, "POST", "/predict", {"pairs": [pair() for _ in range(20)]}),
        (30, "GET", f"/similar/items/{item}", None),
        (20, "GET", f"/explain/{user}/{item}", None),
        (20, "DELETE", f"/ratings/{user}/{item}", None),
        (5, "PUT", f"/items/{item}", {"hidden": stars == 1, "categories": [f"category-{stars}"]}),
        (4, "DELETE", f"/users/new-{rng.randrange(NEWCOMERS)}", None),
        (1, "DELETE", f"/items/new-{rng.randrange(NEWCOMERS)}", None),
    ]
    return rng.choices(mix, [entry[0] for entry in mix])[0][1:]


def send_requests(server: Running, data: Data, seed: int, until: float) -> Counter[str]:
    rng, tally = random.Random(seed), Counter[str]()
    with server.client() as client:
        while time.monotonic() < until:
            tally["requests"] += 1
            try:
                client.call(*draw_request(data, rng))
            except (OSError, http.client.HTTPException) as error:
                tally["errors"] += 1
                print(error)
                client.close()
    return tally


def api_process(server: Running) -> psutil.Process:
    """The process that accepts requests, among those that `foldin serve` starts."""
    root = psutil.Process(server.pid)
    with server.client() as client:
        client.call("GET", "/health")
        return next(
            process
            for process in [root, *root.children(recursive=True)]
            if any(c.raddr and c.laddr.port == server.port for c in process.net_connections())
        )


def retrain_and_watch(server: Running, process: psutil.Process, seconds: float) -> float:
    """The median memory in MB, over a period that starts with a retrain."""
    until, sizes = time.monotonic() + seconds, []
    with server.client() as client:
        client.call("POST", "/admin/retrain", {})
    while time.monotonic() < until:
        sizes.append(process.memory_info().rss / 2**20)
        time.sleep(0.5)
    return statistics.median(sizes)


def main(small: bool = False) -> None:
    data, seconds = (SMALL, 60) if small else (FULL, 600)
    with foldin_on_postgres(data) as server, ThreadPoolExecutor(CLIENTS) as pool:
        process, until = api_process(server), time.monotonic() + seconds
        clients = [pool.submit(send_requests, server, data, n, until) for n in range(CLIENTS)]
        memory = [retrain_and_watch(server, process, seconds / RETRAINS) for _ in range(RETRAINS)]
        tally = sum((client.result() for client in clients), Counter[str]())
        with server.client() as client:
            swaps = client.call("GET", "/ready")["version"] - 1
    sizes = ", ".join(f"{size:.0f}" for size in memory)
    report.print_target("no errors", not tally["errors"])
    report.print_target("flat memory", memory[-1] <= MOST_GROWTH * memory[1])
    table = report.table(
        ["Requests", "Errors", "Model swaps", "Memory, MB"],
        [[f"{tally['requests']:,}", tally["errors"], swaps, sizes]],
    )
    setting = {"minutes": seconds / 60, "clients": CLIENTS, "retrains": RETRAINS}
    method = METHOD.format(data=data.name, machine=report.machine(), **setting)
    print(f"{method}\n\n{table}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a quick run that writes no docs")
    main(parser.parse_args().small)
