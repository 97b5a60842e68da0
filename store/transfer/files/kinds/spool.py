"""Holds a file's rows on disk, and reads them back in partitions that fit in memory."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from foldin.store.transfer.files.options import Duplicates

RATING = np.dtype([("user", "i4"), ("item", "i4"), ("value", "f8"), ("time", "f8"), ("line", "i8")])
# `position` numbers the events from 0, in the file's order.
EVENT = np.dtype([*RATING.descr, ("position", "i8"), ("type", "i1")])
# Only for a file that has these columns.
FURTHER_EVENT_FIELDS = ("list", "i4"), ("revenue", "f8")
Records = NDArray[Any]

_RECORDS_PER_READ = 250_000  # 8 MB
# A partition is held in memory (12 MB at this size) and costs one pass over the spool, so a large
# file gets larger partitions, not more of them.
_PARTITION_RECORDS, _MOST_PARTITIONS = 390_000, 20


class Spool:
    def __init__(self, file: IO[bytes], dtype: np.dtype[Any]) -> None:
        self._file, self.dtype = file, dtype
        self.count = 0

    def add(self, records: Records) -> None:
        self._file.write(records.tobytes())
        self.count += len(records)

    def partitions(self, users: int) -> Iterator[Records]:
        """Each partition has every row of a range of users, in the file's order."""
        counts = self.counts("user", users)
        size = max(_PARTITION_RECORDS, self.count // _MOST_PARTITIONS)
        partition_of = (np.cumsum(counts) - counts) // size
        for partition in np.unique(partition_of):
            chosen = partition_of == partition
            yield np.concatenate([some.compress(chosen[some["user"]]) for some in self.scan()])

    def counts(self, field: str, ids: int) -> Records:
        """How many rows each user or item has."""
        counts = np.zeros(ids, np.int64)
        for records in self.scan():
            counts += np.bincount(records[field], minlength=ids)
        return counts

    def scan(self, size: int = _RECORDS_PER_READ) -> Iterator[Records]:
        """Every row in the file's order, `size` at a time."""
        self._file.seek(0)
        while data := self._file.read(size * self.dtype.itemsize):
            yield np.frombuffer(data, self.dtype)


def in_line_order(records: Records) -> Records:
    return records.take(np.argsort(records["line"], kind="stable"))


def pair_keys(records: Records) -> Records:
    return np.asarray(records["user"].astype(np.int64) << 32 | records["item"])


def merge_pairs(records: Records, rule: Duplicates) -> Records:
    """Merge the records that share a user and an item. The result has their latest time."""
    pairs = pair_keys(records)
    starts = np.flatnonzero(np.diff(np.sort(pairs), prepend=-1))
    if len(starts) == len(records):
        return records
    order = np.argsort(pairs, kind="stable")
    sizes = np.diff(starts, append=len(records))
    times = records["time"][order]
    # Among equal times the later row wins, as it does when any of the pair's rows has no time.
    superseded = times < np.repeat(np.maximum.reduceat(times, starts), sizes)
    winners = np.maximum.reduceat(np.where(superseded, -1, order), starts)
    merged = records[winners]
    if rule != "last":
        values = records["value"][order]
        summed = rule == "sum"
        merged["value"] = (
            np.add.reduceat(values, starts) if summed else _means(values, starts, sizes)
        )
        merged["time"] = np.fmax.reduceat(times, starts)
    return merged[np.argsort(winners)]


def _means(values: Records, starts: Records, sizes: Records) -> Records:
    """Clipped, so that rounding cannot carry a mean past the end of the scale."""
    means = np.add.reduceat(values, starts) / sizes
    return np.clip(means, np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts))
