"""Reads a file of ratings: the reader behind every command and route that takes one."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray

from foldin.engine.data.column_names import EVENT_NAMES, NAMES, find_named
from foldin.engine.data.ratings import Ratings, Vocabulary
from foldin.store.records.values import Scale
from foldin.store.transfer.files.formats.grid import Cells
from foldin.store.transfer.files.formats.opening import TableHints, open_grid
from foldin.store.transfer.files.formats.table import Table, find_table
from foldin.store.transfer.files.formats.unpacking import Source
from foldin.store.transfer.files.kinds.columns import (
    AS_EVENTS,
    given_columns,
    known_names,
    rating_columns,
)
from foldin.store.transfer.files.kinds.interactions import InteractionsFile
from foldin.store.transfer.files.kinds.layouts import choose_layout
from foldin.store.transfer.files.kinds.selection import conditions, filtered, unnested
from foldin.store.transfer.files.kinds.spool import (
    RATING,
    Records,
    Spool,
    in_line_order,
    merge_pairs,
    pair_keys,
)
from foldin.store.transfer.files.options import RatingOptions
from foldin.store.transfer.files.report import (
    PREVIEW_ROWS,
    Progress,
    RatingRow,
    RatingsReport,
    no_progress,
)
from foldin.store.transfer.files.values.numbers import Floats, off_scale
from foldin.store.transfer.files.values.times import format_times

_HINTS = TableHints(("rating*", "*[-_]ratings.*", "u.data"), ("user", "item"))


def read_ratings(
    source: Source,
    options: RatingOptions | None = None,
    progress: Progress = no_progress,
    scale: Scale | None = None,
) -> tuple[Ratings, RatingsReport]:
    """A whole file in memory, in its own order. Where only some rows have a time, NaN fills in."""
    with open_ratings(source, options or RatingOptions(), scale, progress) as file:
        records = np.concatenate(list(file.partitions()))
    records = in_line_order(records)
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
    """Reads and checks every row."""
    report = RatingsReport()
    with tempfile.TemporaryFile() as spooled:
        with open_grid(source, options, _HINTS, report) as grid:
            filters = (it.column for it in conditions(options.where))
            given = [*given_columns(options).values(), *filters]
            grid = unnested(grid, options.item_column, given, guess=False)
            table = find_table(
                grid, report.warnings, given, options.wide, known_names(options, NAMES)
            )
            file = RatingsFile(
                filtered(table, options.where), options, scale, report, Spool(spooled, RATING)
            )
            file.read(progress)
        yield file


class RatingsFile(InteractionsFile[RatingsReport]):
    def __init__(
        self,
        table: Table,
        options: RatingOptions,
        scale: Scale | None,
        report: RatingsReport,
        spool: Spool,
    ) -> None:
        find = partial(rating_columns, table, options)
        layout = choose_layout(table, options, report, "rating", find, "1")
        each = None if options.duplicates == "sum" else scale
        super().__init__(table, layout, each, options, report, spool)
        self._scale, self._duplicates, self._negative = scale, options.duplicates, False

    def partitions(self) -> Iterator[Records]:
        """The merged ratings, a range of users at a time. The last completes the report."""
        report, rated = self.report, np.zeros(len(self.items), bool)
        for partition in self._spool.partitions(len(self.users)):
            merged = merge_pairs(partition, self._duplicates)
            report.duplicates += len(partition) - len(merged)
            if len(merged := self._on_scale(merged)):
                report.ratings += len(merged)
                report.users += int(np.count_nonzero(np.bincount(merged["user"])))
                rated[merged["item"]] = True
                self._widen_ranges(merged["value"], merged["time"])
                yield merged
        if not report.ratings:
            raise self._faults.nothing_found("ratings")
        report.items = int(rated.sum())

    def _keep(self, cells: Cells, values: Floats, times: Floats, good: NDArray[np.bool_]) -> None:
        self.report.empty += int((good & np.isnan(values)).sum())
        if not len(kept := np.flatnonzero(good & ~np.isnan(values))):
            return
        records = self._records(cells, values, times, kept)
        self._spool.add(records)
        self._negative |= bool((records["value"] < 0).any())
        shown = kept[: PREVIEW_ROWS - len(self.report.preview)]
        self.report.preview += [
            RatingRow(
                user=cells.users[at].as_py(),
                item=cells.items[at].as_py(),
                rating=values[at],
                timestamp=time,
            )
            for at, time in zip(shown, format_times(times[shown]), strict=True)
        ]

    def _finish(self) -> None:
        if not len(self):
            empty = f": all {self.report.empty:,} are empty" if self.report.empty else ""
            raise self._faults.nothing_found("ratings", empty)
        name = [self.report.columns.get("rating", "")]
        rated = find_named("rating", name, {"rating": NAMES["rating"][:-1]})
        amounts = not rated and find_named("value", name, EVENT_NAMES)
        returns = self._negative and not rated and (amounts or self._undoes())
        if returns and self._duplicates == "last":
            self.report.warn(
                "Some values are negative, as returns are, and each replaces an earlier row for "
                "its user and item. To subtract them, give --duplicates sum." + AS_EVENTS
            )
        unit, missing = self._table.grid.unit, self._options.missing
        scaled = not (amounts or returns)
        self.report.warnings += self._placeholders.warnings("rating", unit, missing, scaled)

    def _undoes(self) -> bool:
        """Whether some user and item have both a positive and a negative value."""
        for records in self._spool.partitions(len(self.users)):
            pairs, values = pair_keys(records), records["value"]
            if np.isin(pairs[values < 0], pairs[values > 0]).any():
                return True
        return False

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
