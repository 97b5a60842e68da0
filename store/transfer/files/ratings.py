"""Reads a file of ratings: the reader behind every command and route that takes one."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from foldin.engine.data.ratings import Ratings, Vocabulary
from foldin.store.records.values import Scale
from foldin.store.transfer.files.columns import given_columns
from foldin.store.transfer.files.faults import Causes, Faults, by_line
from foldin.store.transfer.files.grid import Block
from foldin.store.transfer.files.ids import Numbering, bad_ids
from foldin.store.transfer.files.layouts import Cells, Layout, LongLayout, WideLayout, rating_cells
from foldin.store.transfer.files.limits import MAX_RATINGS, check_count
from foldin.store.transfer.files.numbers import Floats, RatingReader, off_scale
from foldin.store.transfer.files.opening import Wanted, open_grid
from foldin.store.transfer.files.options import RatingOptions
from foldin.store.transfer.files.outliers import OutlierCheck
from foldin.store.transfer.files.report import (
    PREVIEW_ROWS,
    Progress,
    RatingRow,
    RatingsReport,
    no_progress,
)
from foldin.store.transfer.files.spool import RECORD, Records, Spool, merge_pairs
from foldin.store.transfer.files.table import Table, find_table
from foldin.store.transfer.files.times import TimeReader, format_times
from foldin.store.transfer.files.unpacking import Source

_WANTED = Wanted(("rating*", "*[-_]ratings.*", "u.data"), ("user", "item"))


def read_ratings(
    source: Source,
    options: RatingOptions | None = None,
    progress: Progress = no_progress,
    scale: Scale | None = None,
) -> tuple[Ratings, RatingsReport]:
    """A whole file in memory, in its own order. Where only some rows have a time, NaN fills in."""
    with open_ratings(source, options or RatingOptions(), scale, progress) as file:
        records = np.concatenate(list(file.partitions()))
    records = records[np.argsort(records["line"], kind="stable")]
    users, items, values, times = (
        records[name].copy() for name in ("user", "item", "value", "time")
    )
    vocabularies = Vocabulary(file.users.ids()), Vocabulary(file.items.ids())
    timed = file.report.time_range is not None
    return Ratings(users, items, values, *vocabularies, times if timed else None), file.report


@contextmanager
def open_ratings(
    source: Source, options: RatingOptions, scale: Scale | None, progress: Progress
) -> Iterator["RatingsFile"]:
    """Reads and checks every row. Memory grows with the ids, and hardly with the rows."""
    report = RatingsReport()
    with tempfile.TemporaryFile() as spooled:
        with open_grid(source, options, _WANTED, report) as grid:
            given = list(given_columns(options).values())
            table = find_table(grid, report.warnings, given, headed=options.wide)
            file = RatingsFile(table, options, scale, report, Spool(spooled))
            file.read(progress)
        yield file


class RatingsFile:
    def __init__(
        self,
        table: Table,
        options: RatingOptions,
        scale: Scale | None,
        report: RatingsReport,
        spool: Spool,
    ) -> None:
        self.report, self.users, self.items = report, Numbering(), Numbering()
        self._table, self._options, self._scale, self._spool = table, options, scale, spool
        self._faults = Faults(report, table.grid.unit, options.skip_bad)
        self._outliers = OutlierCheck()
        self._layout: Layout = (WideLayout if options.wide else LongLayout)(table, options, report)
        self._ratings = RatingReader(
            partial(rating_cells, table, self._layout),
            options.decimal,
            table.grid.decimal_comma,
            None if options.duplicates == "sum" else scale,
        )
        self._times = None
        if (at := self._layout.time_column) is not None:
            column = partial(table.column, at)
            self._times = TimeReader(column, table.sampled(at), options.date_order, report.warnings)

    def __len__(self) -> int:
        """The good rows, before repeated pairs are merged."""
        return self._spool.count

    def read(self, progress: Progress) -> None:
        for block in self._table.blocks():
            self._read_block(block)
            check_count(max(len(self), self.report.rows), MAX_RATINGS, "rows")
            progress(self._table.grid.share_read(), "Reading")
        if not len(self):
            empty = f": all {self.report.empty:,} are empty" if self.report.empty else ""
            raise self._faults.nothing_found("ratings", empty)
        self.report.warnings += self._outliers.warnings(self._table.grid.unit)
        self.report.warnings += self.users.warnings("user") + self.items.warnings("item")

    def partitions(self) -> Iterator[Records]:
        """The merged ratings, a range of users at a time. The last completes the report."""
        report, rated = self.report, np.zeros(len(self.items), bool)
        extremes = []
        for partition in self._spool.partitions(len(self.users)):
            merged = merge_pairs(partition, self._options.duplicates)
            report.duplicates += len(partition) - len(merged)
            if len(merged := self._on_scale(merged)):
                report.ratings += len(merged)
                report.users += int(np.count_nonzero(np.bincount(merged["user"])))
                rated[merged["item"]] = True
                extremes.append([_extremes(merged[name]) for name in ("value", "time")])
                yield merged
        if not extremes:
            raise self._faults.nothing_found("ratings")
        values, times = np.array(extremes).transpose(1, 0, 2)
        report.items, report.range = int(rated.sum()), _extremes(values)
        first, last = format_times(np.array(_extremes(times)))
        report.time_range = (first, last) if first and last else None

    def _read_block(self, block: Block) -> None:
        cells, floats = self._layout.cells(block), self._table.grid.floats
        values, bad_ratings = self._ratings.read(cells.ratings)
        times, bad_times = np.full(len(values), np.nan), Causes()
        if self._times:
            times, bad_times = self._times.read(cells.times)
        bad = [bad_ids("user", cells.users, floats), bad_ids("item", cells.items, floats)]
        bad += [bad_ratings, bad_times]
        self._faults.add(block.faults | by_line(cells.lines, *bad))
        good = np.ones(len(values), bool)
        good[[at for causes in bad for at in causes]] = False
        self.report.rows += len(block.lines) + len(block.faults)
        self.report.empty += int((good & np.isnan(values)).sum())
        if len(kept := np.flatnonzero(good & ~np.isnan(values))):
            self._keep(cells, kept, values[kept], times[kept])

    def _keep(self, cells: Cells, kept: Records, values: Floats, times: Floats) -> None:
        users, items = cells.users.take(kept), cells.items.take(kept)
        records = np.empty(len(kept), RECORD)
        records["user"], records["item"] = self.users.number(users), self.items.number(items)
        records["value"], records["time"], records["line"] = values, times, cells.lines[kept]
        self._spool.add(records)
        self._outliers.add(values, records["line"])
        spelled = format_times(times[: PREVIEW_ROWS - len(self.report.preview)])
        self.report.preview += [
            RatingRow(user=user.as_py(), item=item.as_py(), rating=value, timestamp=time)
            for time, user, item, value in zip(spelled, users, items, values, strict=False)
        ]

    def _on_scale(self, merged: Records) -> Records:
        """A sum can leave the scale, though each of its terms was on it."""
        outside = off_scale(merged["value"], self._scale)
        self._faults.add(
            {
                line: f"the ratings of its user and item add up to {value:g}, outside the scale"
                for line, value in merged[["line", "value"]][outside].tolist()
            }
        )
        return merged[~outside] if outside.any() else merged


def _extremes(values: Floats) -> tuple[float, float]:
    return float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
