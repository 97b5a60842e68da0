"""A sync of a large catalogue of which little has changed, beside merely reading its file."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import report
from benchmarks.importing import migrated
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql.database import Database
from foldin.store.transfer.files.options import FeedOptions
from foldin.store.transfer.imports.loading import import_items
from foldin.store.transfer.imports.syncing import Sync
from tests.support.servers import Postgres

SIZE, CHANGED = 200_000, 2_000
METHOD = """\
A generated CSV file has {size:,} items, each with a title, a description, two categories and four \
attributes. Since the last sync, {changed:,} have a new price. Reading is a dry run, which checks \
every row and opens no database. A second thread stores a rating every 0.1 s during the sync. \
Measured by `python -m benchmarks.syncing` on {machine}."""


def catalogue() -> pd.DataFrame:
    rng, ids = np.random.default_rng(0), range(SIZE)
    return pd.DataFrame(
        {
            "id": [f"sku-{n}" for n in ids],
            "title": [f"Product number {n}" for n in ids],
            "description": [f"What there is to say about product {n}. " * 4 for n in ids],
            "categories": [f"Department {n % 20}|Shelf {n % 500}" for n in ids],
            "price": rng.integers(100, 20_000, SIZE) / 100,
            "brand": [f"Brand {n % 300}" for n in ids],
            "in_stock": rng.random(SIZE) < 0.9,
            "link": [f"https://shop.example/products/{n}" for n in ids],
        }
    )


def longest_wait(database: Database, is_done: list[bool]) -> float:
    waits = []
    while not is_done:
        before = time.perf_counter()
        store_ratings(database, [Rating(f"live {len(waits)}", "sku-1", 3)])
        waits.append(time.perf_counter() - before)
        time.sleep(0.1)
    return max(waits)


def measure(name: str, url: str, old: Path, new: Path) -> list[str]:
    with migrated(url) as database, ThreadPoolExecutor() as pool:
        import_items(database, old, FeedOptions(), sync=Sync())
        start = time.perf_counter()
        import_items(None, new, FeedOptions())
        reading, is_done = time.perf_counter() - start, list[bool]()
        waiting, start = pool.submit(longest_wait, database, is_done), time.perf_counter()
        try:
            written = import_items(database, new, FeedOptions(), sync=Sync()).changed
        finally:
            is_done.append(True)
        syncing, wait = time.perf_counter() - start, waiting.result()
    report.print_target(f"a sync into {name} in under twice the reading", syncing < 2 * reading)
    report.print_target("it writes only what changed", written == CHANGED)
    report.print_target("no other write waits a second", wait < 1)
    times = f"{syncing:.1f}", f"{reading:.1f}", f"{syncing / reading:.2f}×"
    return [name, *times, f"{written:,}", f"{wait:.2f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        old, new, items = Path(folder, "old.csv"), Path(folder, "new.csv"), catalogue()
        items.to_csv(old, index=False)
        items.loc[items.sample(CHANGED, random_state=0).index, "price"] += 1
        items.to_csv(new, index=False)
        urls = {"SQLite": f"sqlite:///{folder}/foldin.db", "PostgreSQL": postgres.create_database()}
        rows = [measure(name, url, old, new) for name, url in urls.items()]
    header = ["Into", "Sync, s", "Reading, s", "Ratio", "Items written", "Longest other write, s"]
    method = METHOD.format(size=SIZE, changed=CHANGED, machine=report.machine())
    report.publish("benchmarks.md", "sync", f"{report.table(header, rows)}\n\n{method}")


if __name__ == "__main__":
    main()
