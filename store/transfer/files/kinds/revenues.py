"""Reads each event's revenue: from a column of that name, or from an order's prices."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from foldin.store.records.values import MAX_MAGNITUDE
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.formats.grid import Block, Texts, matches
from foldin.store.transfer.files.formats.table import Table
from foldin.store.transfer.files.kinds.orders import PAID_TYPES
from foldin.store.transfer.files.options import EventOptions
from foldin.store.transfer.files.report import Report
from foldin.store.transfer.files.values.numbers import (
    Floats,
    NumberReader,
    blanked,
    without_currency,
    without_nulls,
)


class Revenues:
    """`columns` has `revenue`, or else some of `total`, `price` and `discount`."""

    def __init__(
        self, table: Table, columns: Mapping[str, int], options: EventOptions, report: Report
    ) -> None:
        self._table, self._columns, self._missing = table, columns, options.missing
        self._report, self._has_warned = report, False
        self._readers = {
            name: NumberReader(
                name, partial(self._column, at), options.decimal, table.grid.decimal_comma
            )
            for name, at in columns.items()
        }

    def read(self, block: Block, quantities: Floats, types: Texts | None) -> Floats:
        """NaN stands for none."""
        if "revenue" in self._columns:
            return self._amounts(block, "revenue")
        revenues = self._amounts(block, "price") * np.nan_to_num(quantities, nan=1)
        revenues -= np.nan_to_num(self._amounts(block, "discount"))
        totals = self._amounts(block, "total")
        revenues = np.where(np.isnan(totals), revenues, totals).round(6)
        is_paid = True if types is None else matches(types, PAID_TYPES)
        return np.where(is_paid & (np.abs(revenues) <= MAX_MAGNITUDE), revenues, np.nan)

    def _column(self, position: int) -> Iterator[Texts]:
        return map(self._cleaned, self._table.column(position))

    def _cleaned(self, texts: Texts) -> Texts:
        return without_currency(without_nulls(blanked(texts, self._missing)))

    def _amounts(self, block: Block, name: str) -> Floats:
        """Another program's column of such a name may hold anything, and must still load."""
        amounts = np.full(len(block.lines), np.nan)
        if name not in self._columns:
            return amounts
        try:
            amounts, causes = self._readers[name].read(
                self._cleaned(block.column(self._columns[name]))
            )
        except FileError as error:
            causes = {0: str(error)}
        if causes and not self._has_warned:
            self._has_warned = True
            cause = next(iter(causes.values())).rstrip(".")
            self._report.warn(f"Some events are stored without their revenue: {cause}.")
        return amounts
