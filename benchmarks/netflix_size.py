"""Trains on as many ratings as the Netflix Prize had: `python -m benchmarks.netflix_size`."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import datasets, report
from benchmarks.sites import in_fresh_process
from foldin.engine import fit

RATINGS, USERS, ITEMS = 98_000_000, 480_000, 17_770
MOST_GB, MOST_MINUTES = 12, 15
# The prize's ratings are dated by the day, over about six years.
FIRST_DAY, DAYS = 10_900, 2200

METHOD = """The library's `fit`, with its defaults, on {ratings:,} generated ratings by {users:,}
users of {items:,} items, {dated}. Memory is the whole process's peak, with the caller's own arrays.
Measured by `python -m benchmarks.netflix_size` on {machine}."""


def write(file: Path, share: float, dated: bool) -> None:
    made = datasets.generate(round(share * RATINGS), round(share * USERS), ITEMS)
    columns = [made.users, made.items, made.values]
    if dated:
        columns.append(
            86_400.0 * (FIRST_DAY + np.random.default_rng(0).integers(DAYS, size=len(made)))
        )
    np.savez(file, *columns)


def measure(file: Path) -> list[list[str]]:
    """When each stage ended, and the peak of memory by then."""
    with np.load(file) as arrays:
        columns = list(arrays.values())
    began, ends = time.perf_counter(), {}

    def note(_: float, stage: str) -> None:
        # Linux gives the peak in kilobytes.
        peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
        if stage not in ends:
            print(f"{time.perf_counter() - began:.0f} s, {peak:.1f} GB: {stage}", flush=True)
        ends[stage] = (time.perf_counter() - began) / 60, peak

    model = fit(*columns, progress=note)
    note(1, "done")
    minutes, peak = ends["done"]
    report.print_target(f"within {MOST_MINUTES} minutes", minutes <= MOST_MINUTES)
    report.print_target(f"within {MOST_GB} GB", peak <= MOST_GB)
    if len(model.recommend(int(columns[0][0]), 10)) < 10:
        raise SystemExit("The model gives no full list.")
    parts = {"The rating models": ends["reading the history"], "The whole training": ends["done"]}
    return [[name, *(f"{it:.1f}" for it in figures)] for name, figures in parts.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1, help="of the size; not published")
    parser.add_argument("--dated", action="store_true", help="give each rating a day")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process(write, file := Path(folder) / "ratings.npz", asked.share, asked.dated)
        rows = in_fresh_process(measure, file)
    table = report.table(["", "Minutes", "Peak memory, GB"], rows)
    if asked.share != 1:
        print(table)
        return
    dated = "each with a day" if asked.dated else "with no times"
    sizes = {"ratings": RATINGS, "users": USERS, "items": ITEMS}
    method = METHOD.format(**sizes, dated=dated, machine=report.machine())
    report.publish("benchmarks.md", "netflix-size", f"{method}\n\n{table}")


if __name__ == "__main__":
    main()
