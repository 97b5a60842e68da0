"""Writes measured tables into the docs, so that no figure is typed by hand."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from benchmarks.datasets import TITLES

DOCS = Path(__file__).resolve().parent.parent / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def print_target(target: str, met: bool) -> None:
    """Targets are for whoever runs the benchmark. They stay out of the manual."""
    print(f"Target {'met' if met else 'MISSED'}: {target}", flush=True)


def cell(figures: Mapping[str, float], name: str, style: str) -> str:
    """Blank for a figure that has not been measured."""
    return format(figures[name], style) if name in figures else ""


def trailing(results: Mapping[str, Mapping[str, float]], peers: Sequence[str]) -> str:
    """A sentence that names each case where a peer scores above Foldin, or nothing."""
    behind = defaultdict(list)
    for case, scores in results.items():
        best = max(peers, key=lambda peer, own=scores: own.get(peer, 0))
        if "Foldin" in scores and scores.get(best, 0) > scores["Foldin"]:
            behind[best].append(case)
    clauses = [f"{peer} on {' and '.join(cases)}" for peer, cases in behind.items()]
    return f"Foldin trails {', and '.join(clauses)}." if behind else ""


def machine() -> str:
    cpu = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists() and (named := re.search(r"model name\s*: (.+)", info.read_text())):
        cpu = named[1]
    return f"{os.cpu_count()} cores of {cpu}, Python {platform.python_version()}"


def with_titles(text: str) -> str:
    """With each data set's title in place of its folder's name."""
    return re.sub(r"(?<![\w`/-])[a-z][\w-]+", lambda word: TITLES.get(word[0], word[0]), text)


def publish(page: str, section: str, text: str) -> None:
    """Print `text`, and put it between the section's two marks in a page of docs/."""
    text = with_titles(text)
    print(f"\n{text}\n", flush=True)
    path = DOCS / page
    start, end = f"<!-- {section} -->", f"<!-- /{section} -->"
    before, found, rest = path.read_text().partition(start)
    if not found or end not in rest:
        raise SystemExit(f"{path} has no {start} ... {end} marks")
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.partition(end)[2]}")
