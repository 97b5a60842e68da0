"""Counts that the API processes of one server add up, in memory that their parent holds.

It has no name and needs no disk, so neither a full disk nor a cleaner of old files can harm it.
Each process writes to a part of its own, and one that is restarted goes on from there.
"""

import mmap
import os
import tempfile
import threading
from collections import defaultdict
from typing import IO

import numpy as np

from foldin.engine.types import Floats

# Tells a child the memory's descriptor and its part, as `3,0`.
PART_VARIABLE = "_FOLDIN_COUNTS"
ROWS, WIDTH = 2048, 16
# `is_used` is set last, so that no reader sees half a name.
_ROW = np.dtype([("counts", "f8", WIDTH), ("name", "S127"), ("is_used", "?")])


def create_memory(parts: int) -> IO[bytes]:
    has_memory_files = hasattr(os, "memfd_create")
    file: IO[bytes] = (
        os.fdopen(os.memfd_create("counts"), "r+b")
        if has_memory_files
        else tempfile.TemporaryFile()  # noqa: SIM115
    )
    # Written out, since touching a hole in a mapped file can kill the process.
    file.write(bytes(parts * ROWS * _ROW.itemsize))
    file.flush()
    return file


class SharedCounts:
    """Named rows of numbers. Safe to share between threads."""

    def __init__(self) -> None:
        if given := os.environ.get(PART_VARIABLE):
            descriptor, part = map(int, given.split(","))
            self._parts = np.frombuffer(mmap.mmap(descriptor, 0), _ROW).reshape(-1, ROWS)
        else:
            self._parts, part = np.zeros((1, ROWS), _ROW), 0
        self._own, self._lock = self._parts[part], threading.Lock()
        used = self._own[: np.count_nonzero(self._own["is_used"])]
        self._rows = {
            name.decode(): used["counts"][at].data for at, name in enumerate(used["name"])
        }

    def add(self, name: str, place: int, amount: float) -> None:
        with self._lock:
            if name not in self._rows:
                if (at := len(self._rows)) == ROWS:
                    return
                self._own["name"][at] = name.encode()
                self._own["is_used"][at] = True
                self._rows[name] = self._own["counts"][at].data
            self._rows[name][place] += amount

    def sums(self) -> defaultdict[str, Floats]:
        sums = defaultdict[str, Floats](lambda: np.zeros(WIDTH))
        for row in self._parts[self._parts["is_used"]]:
            sums[row["name"].decode()] += row["counts"]
        return sums
