"""Keeps measured figures between runs, so that Foldin's can be rerun without its peers'."""

import argparse
import json
import os
from collections.abc import Callable, Collection
from pathlib import Path

FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "foldin-benchmarks"
PARTS = ("peers", "foldin")
Figures = dict[str, float]


def save(benchmark: str, case: str, part: str, figures: Figures) -> None:
    print(case, part, figures, flush=True)
    FOLDER.mkdir(parents=True, exist_ok=True)
    _path(benchmark, case, part).write_text(json.dumps(figures))


def load(benchmark: str, case: str, part: str) -> Figures:
    """Empty if that part has not been measured."""
    path = _path(benchmark, case, part)
    return json.loads(path.read_text()) if path.exists() else {}


def load_both(benchmark: str, case: str) -> Figures:
    return load(benchmark, case, "peers") | load(benchmark, case, "foldin")


def measure_as_asked(
    benchmark: str, cases: Collection[str], **parts: Callable[[str], Figures]
) -> None:
    """Measure and save the cases and the part that the command line names; by default, all.

    With `--only foldin`, the peers still run for a case that has no figures of theirs yet.
    """
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{benchmark}")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(cases)}")
    parser.add_argument("--only", choices=PARTS, help=f"the rest comes from {FOLDER}")
    asked = parser.parse_args()
    if unknown := set(asked.cases) - set(cases):
        parser.error(f"no case {min(unknown)}; choose from {', '.join(cases)}")
    for case in asked.cases or cases:
        if "peers" in parts and (asked.only != "foldin" or not load(benchmark, case, "peers")):
            save(benchmark, case, "peers", parts["peers"](case))
        if asked.only != "peers":
            save(benchmark, case, "foldin", parts["foldin"](case))


def _path(benchmark: str, case: str, part: str) -> Path:
    return FOLDER / f"{benchmark}.{case}.{part}.json"
