"""How many cores this process can keep busy.

A container sees all of its host's cores, but its cgroup may allow the time of only a few. More
threads than that spend the allowance early in each period, and then the whole container stalls.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(process: Path = Path("/proc/self")) -> int:
    """The least of the CPU affinity and the quotas of the process's cgroups, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Other systems than Linux have no cgroups.
    with suppress(OSError, ValueError):
        return math.ceil(min([cores or 1, *map(_quota, cgroup_folders(process, "cpu"))]))
    return cores or 1


def limit_library_threads() -> None:
    """Size the thread pools of BLAS and Arrow, which read this variable when they are imported."""
    os.environ.setdefault("OMP_NUM_THREADS", str(usable_cores()))


def cgroup_folders(process: Path, controller: str) -> Iterator[Path]:
    """The process's cgroups and their ancestors, whose limits bind it too. See cgroups(7)."""
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = Path(path)
        elif controller in controllers.split(","):
            groups["cgroup"] = Path(path)
    for line in _lines(process / "mountinfo"):
        mount, _, filesystem = line.partition(" - ")
        if group := groups.get(filesystem.partition(" ")[0]):
            # A container's mount often starts at its own cgroup, and not at the host's top one.
            top, folder = mount.split()[3:5]
            inside = group.relative_to(top) if group.is_relative_to(top) else Path()
            yield from (folder / level for level in (inside, *inside.parents))


def _quota(folder: Path) -> float:
    """In cores. No quota is written `max` in version 2, and -1 in version 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf


def _lines(file: Path) -> list[str]:
    return os.fsdecode(file.read_bytes()).splitlines()
