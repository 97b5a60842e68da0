"""Writes measured tables into the docs, so that no figure is typed by hand."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def machine() -> str:
    cpu = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists() and (named := re.search(r"model name\s*: (.+)", info.read_text())):
        cpu = named[1]
    return f"{os.cpu_count()} cores of {cpu}, Python {platform.python_version()}"


def publish(page: str, section: str, text: str) -> None:
    """Print `text`, and put it between the section's two marks in a page of docs/."""
    print(f"\n{text}\n", flush=True)
    path = DOCS / page
    start, end = f"<!-- {section} -->", f"<!-- /{section} -->"
    before, found, rest = path.read_text().partition(start)
    if not found or end not in rest:
        raise SystemExit(f"{path} has no {start} ... {end} marks")
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.partition(end)[2]}")
