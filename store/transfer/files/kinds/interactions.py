"""What the readers of ratings and of events share: rows of a user, an item, a number and a time."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from foldin.store.records.values import Scale
from foldin.store.transfer.files.formats.grid import Block, Cells
from foldin.store.transfer.files.formats.steps import tell_of_left_out
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.layouts import LongLayout, order_warnings
from foldin.store.transfer.files.kinds.spool import Records, Spool
from foldin.store.transfer.files.kinds.wide import WideLayout
from foldin.store.transfer.files.limits import MAX_RATINGS, check_count
from foldin.store.transfer.files.options import InteractionOptions, RatingOptions
from foldin.store.transfer.files.report import InteractionsReport, Progress
from foldin.store.transfer.files.values.faults import Causes, Faults, by_line
from foldin.store.transfer.files.values.ids import Numbering, bad_ids, id_warnings
from foldin.store.transfer.files.values.numbers import Floats, NumberReader
from foldin.store.transfer.files.values.placeholders import PlaceholderCheck
from foldin.store.transfer.files.values.times import TimeReader, format_times

OwnReport = TypeVar("OwnReport", bound=InteractionsReport)


class InteractionsFile(ABC, Generic[OwnReport]):
    """Checks every row, and spools the good ones. Memory grows with the ids, not the rows."""

    def __init__(
        self,
        table: Table,
        layout: LongLayout | WideLayout,
        scale: Scale | None,
        options: InteractionOptions,
        report: OwnReport,
        spool: Spool,
    ) -> None:
        self.report, self.users, self.items = report, Numbering(), Numbering()
        self._table, self._layout, self._placeholders = table, layout, PlaceholderCheck()
        self._numbers = NumberReader(
            "rating" if isinstance(options, RatingOptions) else "value",
            lambda: (layout.cells(block).values for block in table.blocks()),
            options.decimal,
            table.grid.decimal_comma,
            scale,
        )
        self._options, self._spool = options, spool
        self._faults = Faults(report, table.grid.unit, options.skip_bad)
        self.time_span: tuple[float, float] | None = None
        self._times, self._left_out = None, ""
        if (at := layout.columns.get("time")) is not None:
            self._times = TimeReader(partial(table.column, at), table.sampled(at), options, report)

    def __len__(self) -> int:
        """The good rows, before repeated ones are merged."""
        return self._spool.count

    def read(self, progress: Progress) -> None:
        table, report = self._table, self.report
        ids = [at for role, at in self._layout.columns.items() if role in ("user", "item")]
        for block in table.blocks_above_totals(report, ids) if ids else table.blocks():
            self._read_block(block)
            check_count(max(len(self), self.report.rows), MAX_RATINGS, "rows")
            progress(self._table.grid.share_read(), "Reading")
        self._left_out = tell_of_left_out(table, report)
        self._finish()
        report.warnings += order_warnings(table, self._options, len(self.users), len(self.items))
        for name, own in ("user", self.users), ("item", self.items):
            report.warnings += id_warnings(name, own, partial(self._spool.counts, name, len(own)))

    @abstractmethod
    def _keep(self, cells: Cells, values: Floats, times: Floats, good: NDArray[np.bool_]) -> None:
        """Spool the good rows of a block. NaN stands for an empty value or time."""

    @abstractmethod
    def _finish(self) -> None:
        """Called after the last block."""

    def _more_faults(self, cells: Cells) -> Causes:
        return {}

    def _read_block(self, block: Block) -> None:
        cells, floats = self._layout.cells(block), self._table.grid.floats
        values, bad_values = self._numbers.read(cells.values)
        times, bad_times = np.full(len(values), np.nan), Causes()
        if self._times:
            times, bad_times = self._times.read(cells.times)
        bad = [bad_ids("user", cells.users, floats), bad_ids("item", cells.items, floats)]
        bad += [self._more_faults(cells), bad_values, bad_times]
        good = np.ones(len(values), bool)
        good[[at for causes in bad for at in causes]] = False
        self._faults.add(block.faults | by_line(cells.lines, *bad), bool(len(self) or good.any()))
        self.report.rows += len(block.lines) + len(block.faults)
        self._keep(cells, values, times, good)

    def _records(self, cells: Cells, values: Floats, times: Floats, kept: Records) -> Records:
        """The rows at the positions `kept`, with their ids numbered."""
        records = np.empty(len(kept), self._spool.dtype)
        records["user"] = self.users.number(cells.users.take(kept))
        records["item"] = self.items.number(cells.items.take(kept))
        records["value"], records["time"] = values[kept], times[kept]
        records["line"] = cells.lines[kept]
        if (valued := kept[~np.isnan(values[kept])]).size:
            self._placeholders.add(values[valued], cells.lines[valued])
        return records

    def _widen_ranges(self, values: Floats, times: Floats) -> None:
        """Extend the report's ranges to cover these too."""
        self.report.range = _extremes(values, self.report.range)
        self.time_span = _extremes(times, self.time_span)
        if self.time_span:
            first, last = format_times(np.array(self.time_span))
            self.report.time_range = str(first), str(last)


def _extremes(values: Floats, so_far: tuple[float, float] | None) -> tuple[float, float] | None:
    low, high = so_far or (np.nan, np.nan)
    low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
    return None if np.isnan(low) else (float(low), float(high))
