"""Merges the rows of a file that are one event: the same user, item, type and time."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foldin.store.transfer.files.formats.grid import mask
from foldin.store.transfer.files.kinds.spool import Records
from foldin.store.transfer.files.options import Duplicates

_KEY = ["user", "item", "type", "time"]
# A file has the first, and may have the second.
_MERGED = ("value", "revenue")


class Repeats:
    """`find` sees every row first, and `merge` then rewrites them. Only repeats take memory.

    A merged event stays where its first row was. Rows with no time are never merged.
    """

    def __init__(self, rule: Duplicates | None) -> None:
        self._rule = rule or "first"  # as with POST /events
        self._dropped: list[Records] = []
        self._firsts: list[Records] = []
        self._values: list[Records] = []
        self.lost_values = 0  # events whose rows differ in value, of which only the first is kept
        self.largest = 0.0  # of the merged values, in magnitude

    def find(self, records: Records) -> int:
        """`records` has every row of some users, in the file's order. Returns how many repeat."""
        records = _possible_repeats(records)
        # Adding 0 turns a time of -0.0 into 0.0, which Arrow would tell apart.
        columns = {name: pa.array(records[name] + 0) for name in (*_KEY, "position")}
        merged = [name for name in _MERGED if name in (records.dtype.names or ())]
        rows = pa.table(columns | {it: pa.array(records[it], from_pandas=True) for it in merged})
        wanted = [("position", "min"), ("value", "min"), ("value", "max")]
        wanted += [(name, self._rule) for name in merged]
        events = rows.group_by(_KEY, use_threads=False).aggregate(wanted)
        firsts, lowest, highest, *found = (events[f"{a}_{b}"].to_numpy() for a, b in wanted)
        values = np.column_stack(found)
        self._dropped.append(np.setdiff1d(records["position"], firsts, assume_unique=True))
        self._firsts.append(firsts)
        self._values.append(values)
        self.lost_values += int((lowest < highest).sum()) if self._rule == "first" else 0
        self.largest = float(np.fmax.reduce(np.abs(values).ravel(), initial=self.largest))
        return len(self._dropped[-1])

    def merge(self, records: Records) -> Records:
        """`records` are some of the file's rows, in its order."""
        dropped, firsts, values = self._in_order
        merged, positions = records.copy(), records["position"].copy()
        places, own = _shared(positions, firsts)
        for name, column in zip(_MERGED, values.T, strict=False):
            merged[name][places] = column[own]
        return np.delete(merged, _shared(positions, dropped)[0])

    @cached_property
    def _in_order(self) -> tuple[Records, Records, Records]:
        firsts, values = np.concatenate(self._firsts), np.concatenate(self._values)
        order = np.argsort(firsts)
        return np.sort(np.concatenate(self._dropped)), firsts[order], values[order]


def _shared(some: Records, others: Records) -> tuple[Records, Records]:
    """Where the numbers that two ascending arrays share are in each."""
    start, stop = others.searchsorted([some[0], some[-1] + 1])
    places = some.searchsorted(others[start:stop])
    found = np.flatnonzero(some[places] == others[start:stop])
    return places[found], start + found


def _possible_repeats(records: Records) -> Records:
    """The timed rows whose key has the same hash as another's. Sorting hashes is quick."""
    hashes = (records["time"] + 0).view(np.uint64)
    for name in "user", "item", "type":
        # Fibonacci hashing: the multiplier is 2**64 over the golden ratio.
        hashes = (hashes ^ hashes >> 32) * 0x9E3779B97F4A7C15 + records[name].astype(np.uint64)
    ordered = np.sort(hashes)
    twice = pa.array(ordered[1:][ordered[1:] == ordered[:-1]])
    shared = mask(pc.is_in(pa.array(hashes), twice))
    return records.compress(shared & ~np.isnan(records["time"]))
