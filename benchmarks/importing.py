"""Imports and `POST /events` beside each database's bare bulk load, and a large file's memory."""

import argparse
import http.client
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa

from benchmarks import datasets, report
from benchmarks.deployment import FOLDIN, TOKEN, fresh_home, listening
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql import schema
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.sql.migrate import migrate
from tests.support.servers import Postgres

SQLITE, POSTGRES = "SQLite (`executemany`)", "PostgreSQL (`COPY`)"
IMPORT_RATIOS, POST_RATIOS = {SQLITE: 3, POSTGRES: 3}, {SQLITE: 5, POSTGRES: 4}
MEMORY_MB = 500
BATCH = 1000
EVENT_TYPES = {"view": 0.9, "cart": 0.06, "purchase": 0.04}
# A process inherits its parent's peak memory, so a small one stands between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
METHOD = """\
Generated rows go into an empty database. An import reads CSV and is timed as a whole process, \
start-up and parsing included. Events are in time order, and one client posts them, a request at a \
time, to a running `foldin serve`. The bare load puts rows that are already in memory, with \
their keys, into the same three tables and their indexes, in one transaction and in the file's \
order. Each time is the best of {repeats}. PostgreSQL runs on the same machine with `fsync` off. \
Measured by `python -m benchmarks.importing` on {machine}."""


def generated(size: int) -> pd.DataFrame:
    made = datasets.generate(size, max(size // 100, 200), max(size // 100, 200))
    times = np.random.default_rng(0).integers(1_500_000_000, 1_700_000_000, size)
    columns = {"user": made.users + 1, "item": made.items + 1, "rating": made.values}
    return pd.DataFrame(columns | {"timestamp": times})


def as_events(ratings: pd.DataFrame) -> pd.DataFrame:
    """The same pairs as a log. Only a purchase has a value."""
    rng = np.random.default_rng(0)
    types = rng.choice(list(EVENT_TYPES), len(ratings), p=list(EVENT_TYPES.values()))
    log = ratings.assign(type=types, value=ratings.rating.where(types == "purchase"))
    return log[["user", "item", "type", "timestamp", "value"]].sort_values("timestamp")


def kind_of(frame: pd.DataFrame) -> str:
    return "events" if "type" in frame else "ratings"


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
    if kind_of(frame) == "events":
        keyed = frame.assign(type=pd.factorize(frame.type)[0], arrival=np.arange(len(frame)))
        tables["events (user_key, item_key, type, time, value, arrival)"] = keyed
    else:
        tables["ratings (user_key, item_key, value, time)"] = frame
    with migrated(url) as database:
        if database.is_sqlite:
            loads = {name: list(rows.itertuples(False, None)) for name, rows in tables.items()}
        else:
            loads = {name: rows.to_csv(header=False, index=False) for name, rows in tables.items()}
        start = time.perf_counter()
        with database.write(BACKGROUND) as connection:
            cursor = connection.connection.cursor()
            for name, rows in loads.items():
                if database.is_sqlite:
                    marks = ", ".join("?" * len(rows[0]))
                    cursor.executemany(f"INSERT INTO {name} VALUES ({marks})", rows)
                else:
                    with cursor.copy(f"COPY {name} FROM STDIN (FORMAT csv)") as copy:
                        copy.write(rows)
        return time.perf_counter() - start


def start_import(url: str, file: Path, kind: str) -> subprocess.Popen[bytes]:
    name = "import" if kind == "ratings" else f"import-{kind}"
    command = [sys.executable, "-c", MEASURE, *FOLDIN, name, file]
    settings = {name: value for name, value in os.environ.items() if not name.startswith("FOLDIN_")}
    settings |= {"FOLDIN_DATABASE_URL": url, "FOLDIN_HOME": str(file.parent)}
    return subprocess.Popen(command, env=settings, stdout=subprocess.PIPE)


def check_count(database: Database, kind: str, expected: int) -> None:
    with database.read() as connection:
        stored = connection.scalar(
            sa.select(sa.func.count()).select_from(schema.metadata.tables[kind])
        )
    if stored != expected:
        raise SystemExit(f"{stored:,} {kind} were stored, not {expected:,}.")


def import_seconds(url: str, frame: pd.DataFrame, file: Path) -> float:
    frame.to_csv(file, index=False)
    with migrated(url) as database:
        start = time.perf_counter()
        start_import(url, file, kind_of(frame)).communicate()
        seconds = time.perf_counter() - start
        check_count(database, kind_of(frame), len(frame))
    return seconds


def post_seconds(url: str, frame: pd.DataFrame) -> float:
    """The bodies are encoded beforehand, as the bare load's rows are."""
    named, starts = frame.astype({"user": str, "item": str}), range(0, len(frame), BATCH)
    bodies = [named[at : at + BATCH].to_json(orient="records").encode() for at in starts]
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {TOKEN}"}
    with (
        migrated(url) as database,
        fresh_home(database_url=url) as environment,
        listening(*FOLDIN, "serve", "--no-worker", environment=environment) as running,
        closing(http.client.HTTPConnection("127.0.0.1", running.port)) as connection,
    ):
        start = time.perf_counter()
        for body in bodies:
            connection.request("POST", "/events", body, headers)
            connection.getresponse().read()
        seconds = time.perf_counter() - start
        check_count(database, "events", len(frame))
    return seconds


def speed(urls: dict[str, Callable[[], str]], file: Path, size: int, repeats: int) -> str:
    shuffled, rows = generated(size), []
    imported = partial(import_seconds, file=file), IMPORT_RATIOS
    cases = {
        "Ratings, shuffled: `import`": (shuffled, *imported),
        "Ratings, sorted: `import`": (shuffled.sort_values(["user", "item"]), *imported),
        "Events: `import-events`": (as_events(shuffled), *imported),
        f"Events: `POST /events`, {BATCH:,} at a time": (
            as_events(shuffled),
            post_seconds,
            POST_RATIOS,
        ),
    }
    for case, (frame, load, ratios) in cases.items():
        for name, new_url in urls.items():
            runs = [
                (bare_seconds(new_url(), frame), load(new_url(), frame)) for _ in range(repeats)
            ]
            bare, ours = np.min(runs, axis=0)
            most = ratios[name]
            report.print_target(f"{case} within {most}× of {name}", ours <= most * bare)
            rows.append([case, name, f"{ours:.1f}", f"{bare:.1f}", f"{ours / bare:.2f}×"])
    return report.table([f"{size:,} rows", "Into", "Foldin, s", "Bare load, s", "Ratio"], rows)


def large_import(url: str, file: Path, size: int) -> str:
    generated(size).to_csv(file, index=False)
    waits = []
    with migrated(url) as database:
        start, process = time.perf_counter(), start_import(url, file, "ratings")
        while process.poll() is None:
            before = time.perf_counter()
            store_ratings(database, [Rating(f"live {len(waits)}", "1", 3)])
            waits.append(time.perf_counter() - before)
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        check_count(database, "ratings", size + len(waits))
    megabytes = int(process.communicate()[0]) * (1 if sys.platform == "darwin" else 1024) / 1e6
    report.print_target(f"a large import in under {MEMORY_MB} MB", megabytes < MEMORY_MB)
    return (
        f"{size:,} shuffled ratings go into SQLite in {seconds:.0f} s, with a peak of "
        f"{megabytes:.0f} MB. Another process stored {len(waits):,} ratings meanwhile, one at a "
        f"time, and its longest wait was {max(waits):.1f} s."
    )


def main(size: int = 1_000_000, large: int = 10_000_000, repeats: int = 2) -> None:
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        file = Path(folder) / "rows.csv"

        def new_sqlite() -> str:
            return f"sqlite:///{tempfile.mkdtemp(dir=folder)}/foldin.db"

        urls = {SQLITE: new_sqlite, POSTGRES: postgres.create_database}
        parts = [speed(urls, file, size, repeats), large_import(new_sqlite(), file, large)]
    method = METHOD.format(repeats=repeats, machine=report.machine())
    report.publish("benchmarks.md", "import", "\n\n".join([*parts, method]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("--size", type=int, help="rows in the timed files")
    parser.add_argument("--large", type=int, help="ratings in the file that measures memory")
    parser.add_argument("--repeats", type=int)
    main(**vars(parser.parse_args()))
