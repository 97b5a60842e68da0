"""How near this process is to being killed for want of memory, which it would not get to report."""

import re
from contextlib import suppress
from pathlib import Path

from foldin.engine.numerics.cores import cgroup_folders

# Early, since an array can fill hundreds of MB between two looks.
NEARLY_FULL = 0.85
# In each version of cgroups: the file with the limit, and the line of `memory.stat` that counts.
CGROUP_NAMES = ("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")


def is_memory_short(proc: Path = Path("/proc")) -> bool:
    """On the machine, swap included, or in any of the process's cgroups. Only Linux tells."""
    shares = [0.0]
    with suppress(OSError, ValueError, KeyError):
        sizes = _numbers(proc / "meminfo")
        free = sizes["MemAvailable"] + sizes["SwapFree"]
        shares.append(1 - free / (sizes["MemTotal"] + sizes["SwapTotal"]))
        for folder in cgroup_folders(proc / "self", "memory"):
            for limit, used in CGROUP_NAMES:
                with suppress(OSError, ValueError, KeyError):
                    most = int((folder / limit).read_text())
                    shares.append(_numbers(folder / "memory.stat")[used] / max(most, 1))
    return max(shares) >= NEARLY_FULL


def _numbers(file: Path) -> dict[str, int]:
    return {name: int(size) for name, size in re.findall(r"(\w+):? +(\d+)", file.read_text())}
