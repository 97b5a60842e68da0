"""`foldin import` beside each database's bare bulk load, and its memory on a large file."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa

from benchmarks import datasets, report
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql import schema
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
from tests.support.servers import Postgres

TIME_RATIO, MEMORY_MB = 3, 500
# A process inherits its parent's peak memory, so a small one stands between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
METHOD = """\
Generated ratings with times, as CSV, into an empty database. `foldin import` is timed as a whole \
process, start-up and parsing included. The bare load puts rows that are already in memory, with \
their keys, into the same three tables and their indexes, in one transaction and in the file's \
order. Each time is the best of {repeats}. PostgreSQL runs on the same machine with `fsync` off. \
Measured by `python -m benchmarks.importing` on {machine}."""


def generated(size: int) -> pd.DataFrame:
    made = datasets.generate(size, max(size // 100, 200), max(size // 100, 200))
    times = np.random.default_rng(0).integers(1_500_000_000, 1_700_000_000, size)
    columns = {"user": made.users + 1, "item": made.items + 1, "rating": made.values}
    return pd.DataFrame(columns | {"timestamp": times})


def migrated(url: str) -> closing[Database]:
    database = Database(url)
    migrate(database)
    return closing(database)


def bare_seconds(url: str, frame: pd.DataFrame) -> float:
    ids = {side: frame[side].drop_duplicates().sort_values() for side in ("user", "item")}
    tables = {
        f"{side}s (key, id)": pd.DataFrame({"key": keys, "id": keys.astype(str)})
        for side, keys in ids.items()
    }
    tables["ratings (user_key, item_key, value, time)"] = frame
    with migrated(url) as database:
        if database.is_sqlite:
            loads = {name: list(rows.itertuples(False, None)) for name, rows in tables.items()}
        else:
            loads = {name: rows.to_csv(header=False, index=False) for name, rows in tables.items()}
        start = time.perf_counter()
        with database.write() as connection:
            cursor = connection.connection.cursor()
            for name, rows in loads.items():
                if database.is_sqlite:
                    marks = ", ".join("?" * len(rows[0]))
                    cursor.executemany(f"INSERT INTO {name} VALUES ({marks})", rows)
                else:
                    with cursor.copy(f"COPY {name} FROM STDIN (FORMAT csv)") as copy:
                        copy.write(rows)
        return time.perf_counter() - start


def start_import(url: str, file: Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "foldin.app", "import", file]
    settings = {name: value for name, value in os.environ.items() if not name.startswith("FOLDIN_")}
    settings |= {"FOLDIN_DATABASE_URL": url, "FOLDIN_HOME": str(file.parent)}
    return subprocess.Popen(command, env=settings, stdout=subprocess.PIPE)


def check_count(database: Database, expected: int) -> None:
    with database.read() as connection:
        stored = connection.scalar(sa.select(sa.func.count()).select_from(schema.ratings))
    if stored != expected:
        raise SystemExit(f"{stored:,} ratings were stored, not {expected:,}.")


def import_seconds(url: str, file: Path, size: int) -> float:
    with migrated(url) as database:
        start = time.perf_counter()
        start_import(url, file).communicate()
        seconds = time.perf_counter() - start
        check_count(database, size)
    return seconds


def speed(urls: dict[str, Callable[[], str]], file: Path, size: int, repeats: int) -> str:
    shuffled, rows = generated(size), []
    for order, frame in ("shuffled", shuffled), ("sorted", shuffled.sort_values(["user", "item"])):
        frame.to_csv(file, index=False)
        for name, new_url in urls.items():
            runs = [
                (bare_seconds(new_url(), frame), import_seconds(new_url(), file, size))
                for _ in range(repeats)
            ]
            bare, ours = np.min(runs, axis=0)
            verdict = report.verdict(ours <= TIME_RATIO * bare)
            rows.append([name, order, f"{ours:.1f}", f"{bare:.1f}", f"{ours / bare:.2f}×", verdict])
    header = [f"{size:,} ratings into", "Rows", "Import, s", "Bare load, s", "Ratio"]
    return report.table([*header, f"At most {TIME_RATIO}×"], rows)


def large_import(url: str, file: Path, size: int) -> str:
    generated(size).to_csv(file, index=False)
    waits = []
    with migrated(url) as database:
        start, process = time.perf_counter(), start_import(url, file)
        while process.poll() is None:
            before = time.perf_counter()
            store_ratings(database, [Rating(f"live {len(waits)}", "1", 3)])
            waits.append(time.perf_counter() - before)
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        check_count(database, size + len(waits))
    megabytes = int(process.communicate()[0]) * (1 if sys.platform == "darwin" else 1024) / 1e6
    return (
        f"{size:,} shuffled ratings go into SQLite in {seconds:.0f} s, with a peak of "
        f"{megabytes:.0f} MB (under {MEMORY_MB} MB: {report.verdict(megabytes < MEMORY_MB)}). "
        f"Another process stored {len(waits):,} ratings meanwhile, one at a time, and its longest "
        f"wait was {max(waits):.1f} s."
    )


def main(size: int = 1_000_000, large: int = 10_000_000, repeats: int = 2) -> None:
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        file = Path(folder) / "ratings.csv"

        def new_sqlite() -> str:
            return f"sqlite:///{tempfile.mkdtemp(dir=folder)}/foldin.db"

        urls = {
            "SQLite (`executemany`)": new_sqlite,
            "PostgreSQL (`COPY`)": postgres.create_database,
        }
        parts = [speed(urls, file, size, repeats), large_import(new_sqlite(), file, large)]
    method = METHOD.format(repeats=repeats, machine=report.machine())
    report.publish("benchmarks.md", "import", "\n\n".join([*parts, method]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("--size", type=int, help="ratings in the timed file")
    parser.add_argument("--large", type=int, help="ratings in the file that measures memory")
    parser.add_argument("--repeats", type=int)
    main(**vars(parser.parse_args()))
