"""Reads a file of events."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foldin.engine.data.column_names import EVENT_NAMES, NAMES, simplified
from foldin.engine.data.events import MOST_TYPES, Interactions, Log
from foldin.engine.data.ratings import Vocabulary
from foldin.store.records.values import MAX_MAGNITUDE
from foldin.store.transfer.files.errors import FileError, listed
from foldin.store.transfer.files.formats.grid import Cells
from foldin.store.transfer.files.formats.opening import TableHints, open_grid
from foldin.store.transfer.files.formats.table import Table, find_table
from foldin.store.transfer.files.formats.unpacking import Source
from foldin.store.transfer.files.kinds import event_columns
from foldin.store.transfer.files.kinds.columns import Columns, known_names
from foldin.store.transfer.files.kinds.interactions import InteractionsFile
from foldin.store.transfer.files.kinds.layouts import choose_layout
from foldin.store.transfer.files.kinds.orders import PAID_TYPES, QUANTITY, Prices
from foldin.store.transfer.files.kinds.repeats import Repeats
from foldin.store.transfer.files.kinds.revenues import Revenues
from foldin.store.transfer.files.kinds.selection import conditions, filtered, unnested
from foldin.store.transfer.files.kinds.spool import EVENT, FURTHER_EVENT_FIELDS, Records, Spool
from foldin.store.transfer.files.options import EventOptions
from foldin.store.transfer.files.report import (
    PREVIEW_ROWS,
    EventRow,
    EventsReport,
    Progress,
    no_progress,
)
from foldin.store.transfer.files.values.faults import Causes
from foldin.store.transfer.files.values.ids import Numbering, bad_types, list_ids, type_warnings
from foldin.store.transfer.files.values.numbers import Floats
from foldin.store.transfer.files.values.times import format_times

_HINTS = TableHints(
    ("event*", "*interactions.*", "order*", "rating*", "*[-_]ratings.*", "u.data"), ("user", "item")
)


def read_events(
    source: Source, options: EventOptions | None = None, progress: Progress = no_progress
) -> tuple[Log, EventsReport]:
    """A whole file in memory, as an import would store it. Its order is the order of arrival."""
    with open_events(source, options or EventOptions(), progress) as file:
        records = np.concatenate(list(file.batches()))
    names = "user", "item", "type", "time", "value", "position"
    rows = Interactions._make(records[name].copy() for name in names)
    users, items = Vocabulary(file.users.ids()), Vocabulary(file.items.ids())
    return Log(rows, users, items, tuple(file.types.ids())), file.report


@contextmanager
def open_events(
    source: Source, options: EventOptions, progress: Progress
) -> Iterator["EventsFile"]:
    """Reads and checks every row."""
    report, given = EventsReport(), list(event_columns.given_columns(options).values())
    known = {**NAMES, **known_names(options, EVENT_NAMES)}
    with tempfile.TemporaryFile() as spooled:
        with open_grid(source, options, _HINTS, report) as grid:
            named = [*given, *(it.column for it in conditions(options.where))]
            grid = unnested(grid, options.item_column, named, guess=not options.wide)
            table = find_table(grid, report.warnings, named, options.wide, known)
            file = EventsFile(table, options, report, spooled)
            file.read(progress)
        yield file


class EventsFile(InteractionsFile[EventsReport]):
    def __init__(
        self, table: Table, options: EventOptions, report: EventsReport, spooled: IO[bytes]
    ) -> None:
        find = partial(event_columns.event_columns, table, options)
        # As with ratings, a sum over rows that have no number counts them.
        default = "1" if options.duplicates == "sum" else ""
        layout = choose_layout(table, options, report, "value", find, default)
        found, self._negative = layout.columns, 0
        self._rated = event_columns.has_ratings(table, found, options)
        self.types, self.lists, self._repeats = (
            Numbering(),
            Numbering(),
            Repeats(options.duplicates),
        )
        if "type" not in found:
            name = event_columns.only_type(table, found, options, report.warnings)
            self.types.number(pa.array([name]))
        self._revenues: Revenues | None = None
        if options.wide:
            table = filtered(table, options.where)
        else:
            table = self._with_revenues(
                event_columns.event_rows(table, found, options), found, options, report
            )
        fields = {*found, *(["revenue"] if self._revenues else [])}
        further = [it for it in FURTHER_EVENT_FIELDS if it[0] in fields]
        super().__init__(
            table, layout, None, options, report, Spool(spooled, np.dtype([*EVENT.descr, *further]))
        )

    def _with_revenues(
        self, table: Table, found: Columns, options: EventOptions, report: EventsReport
    ) -> Table:
        prices = Prices.of(table, found)
        columns = {"revenue": found["revenue"]} if "revenue" in found else prices.columns
        # A duration or a rating is no quantity to multiply a price by.
        is_counted = "value" not in found or re.search(
            QUANTITY, simplified(table.label(found["value"]))
        )
        may_be_paid = "type" in found or re.search(PAID_TYPES, self.types.ids()[0])
        if "revenue" not in found and not (columns and is_counted and may_be_paid):
            return table
        table = prices.mended(table)
        self._revenues = Revenues(table, columns, options, report)
        report.columns |= {name: table.label(at) for name, at in columns.items()}
        report.ignored_columns = [
            it for it in report.ignored_columns if it not in report.columns.values()
        ]
        return table

    def batches(self, size: int = 250_000) -> Iterator[Records]:
        """The events in the file's order, with repeats merged. The last completes the report."""
        return self._merged(self._spool.scan(size))

    def partitions(self) -> Iterator[Records]:
        """Like `batches`, but each has every event of a range of users."""
        return self._merged(self._spool.partitions(len(self.users)))

    def _merged(self, parts: Iterator[Records]) -> Iterator[Records]:
        report, counts = self.report, np.zeros(len(self.types), np.int64)
        for records in map(self._repeats.merge, parts):
            counts += np.bincount(records["type"], minlength=len(counts))
            report.events += len(records)
            self._widen_ranges(records["value"], records["time"])
            if len(records):
                yield records
        report.types = dict(zip(self.types.ids(), counts.tolist(), strict=True))

    def _more_faults(self, cells: Cells) -> Causes:
        return {} if cells.types is None else bad_types(cells.types)

    def _keep(self, cells: Cells, values: Floats, times: Floats, good: NDArray[np.bool_]) -> None:
        # In a wide table, a zero says that nothing happened.
        kept = np.flatnonzero(good & (values != 0) if self._options.wide else good)
        records = self._records(cells, values, times, kept)
        records["type"] = 0 if cells.types is None else self._type_numbers(cells.types.take(kept))
        records["position"] = len(self) + np.arange(len(kept))
        if cells.lists is not None:
            records["list"] = self.lists.number(list_ids(cells.lists.take(kept)))
        if self._revenues and cells.block:
            records["revenue"] = self._revenues.read(cells.block, values, cells.types)[kept]
        self._spool.add(records)
        self.report.untimed += int(np.isnan(records["time"]).sum())
        self._negative += int((records["value"] < 0).sum())
        shown = records[: PREVIEW_ROWS - len(self.report.preview)]
        self.report.preview += [
            EventRow(
                user=cells.users[at].as_py(),
                item=cells.items[at].as_py(),
                type=self.types.ids()[record["type"]],
                timestamp=time,
                value=None if np.isnan(record["value"]) else record["value"],
            )
            for at, record, time in zip(kept, shown, format_times(shown["time"]), strict=False)
        ]

    def _type_numbers(self, texts: pa.Array) -> NDArray[np.int32]:
        numbers = self.types.number(texts)
        if len(self.types) > MOST_TYPES:
            raise FileError(
                f"The file has more than {MOST_TYPES} event types, which is the limit: "
                f"{listed(self.types.ids(), 5)}. Nothing was stored. If "
                f"{listed([self.report.columns['type']])} is not the type, give --type-column "
                "or --type."
            )
        return numbers

    def _finish(self) -> None:
        report = self.report
        if not len(self):
            raise self._faults.nothing_found("events", self._left_out)
        for partition in self._spool.partitions(len(self.users)):
            report.duplicates += self._repeats.find(partition)
        if self._repeats.largest > MAX_MAGNITUDE:
            raise FileError(
                f"The values of one repeated event add up to {self._repeats.largest:g}, and the "
                f"limit is {MAX_MAGNITUDE:,.0f}. Nothing was stored."
            )
        report.users, report.items = len(self.users), len(self.items)
        report.warnings += type_warnings(self.types.ids())
        unit, missing = self._table.grid.unit, self._options.missing
        report.warnings += self._placeholders.warnings("value", unit, missing, self._rated)
        if self._negative and not (self._rated or self._options.wide or "type" in report.columns):
            report.warn(
                f"The value is negative, as in a return, in {self._negative:,} of the rows. They "
                "count as events of the same type, unless a type column tells them apart."
            )
        if self._repeats.lost_values:
            report.warnings.append(
                f"Repeated rows differ in value for {self._repeats.lost_values:,} of the events, "
                "and each keeps its first. --duplicates sum adds them up, for events that are not "
                "stored yet."
            )
        if report.untimed:
            ask = (
                "" if self._times or self._options.wide else " If it has times, give --time-column."
            )
            report.warnings.append(
                "Each row with no time is an event of its own, dated at the import. Importing "
                f"the file again would add them again.{ask}"
            )
