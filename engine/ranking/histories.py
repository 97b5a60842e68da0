"""A batch of users' histories, as the signals read them. Serving asks about a batch of one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.types import Floats, Ints, Mask

# A row whose recency weight is below this is left out, which bounds the work for a long history.
LEAST_WEIGHT = 0.02


class Pairs(NamedTuple):
    """(history, item) pairs to score, sorted by history and then by item. Each is (pairs,)."""

    owners: Ints
    items: Ints
    # owner × n_items + item: the pair's place in a flattened (histories, items) array.
    flat: Ints

    @classmethod
    def where(cls, chosen: Mask) -> Pairs:
        flat = np.flatnonzero(chosen)
        owners, items = np.divmod(flat, max(chosen.shape[1], 1))
        return cls(owners, items, flat)

    def take(self, kept: Mask | slice) -> Pairs:
        return Pairs(self.owners[kept], self.items[kept], self.flat[kept])


@dataclass(frozen=True)
class Histories:
    # `users` numbers the histories from 0, ascending, and `items` holds positions in the
    # catalogue. Within a history the oldest row comes first.
    rows: Interactions
    # (rows,): see `Feedback.grades`.
    grades: Floats
    n_items: int
    # False if the model was trained without usable times. Then no row counts as recent.
    ordered: bool
    # (histories,): the site's latest time as each was asked about.
    now: Floats
    # (histories, trend counts, items): the site's decayed counts at those moments.
    trends: Floats
    # (histories, width): the users' states under the rating model, if there is one.
    rating_states: Floats | None = None
    # (histories, width): trained ALS states, to use instead of folding the histories in.
    als_states: Floats | None = None

    @property
    def count(self) -> int:
        return len(self.now)

    @cached_property
    def starts(self) -> Ints:
        """(histories + 1,): history h owns the rows from starts[h] up to starts[h + 1]."""
        return self.rows.users.searchsorted(np.arange(self.count + 1))

    @cached_property
    def flat(self) -> Ints:
        """(rows,): as in `Pairs`."""
        return self.rows.users.astype(np.int64) * self.n_items + self.rows.items

    @cached_property
    def seen(self) -> Mask:
        """(histories, items)"""
        seen = np.zeros((self.count, self.n_items), bool)
        seen.ravel()[self.flat] = True
        return seen

    @cached_property
    def distinct(self) -> sparse.csr_array:
        """(histories, items): each item's grade, once. A rating overrules the item's events."""
        order = np.argsort(2 * self.flat + (self.rows.types != RATING), kind="stable")
        kept = order[np.diff(self.flat[order], prepend=-1) > 0]
        return self.matrix(kept, self.grades[kept])

    @cached_property
    def moments(self) -> Ints:
        """(rows,): numbers the runs of rows that one user made at one time, such as a basket."""
        times = np.nan_to_num(self.rows.times, nan=0)
        begins = np.ones(self.rows.size, bool)
        begins[1:] = (times[1:] != times[:-1]) | (self.rows.users[1:] != self.rows.users[:-1])
        return np.asarray(np.cumsum(begins) - 1)

    @cached_property
    def steps_ago(self) -> Ints:
        """(rows,): how many of the user's rows came later."""
        steps: Ints = self.starts[1:][self.rows.users] - 1 - np.arange(self.rows.size)
        return steps

    def recency(self, keep: float) -> tuple[Ints, Floats]:
        """The recent rows, and their weights keep^(steps ago).

        The rows of one moment share their weights evenly, as their order is an accident.
        """
        if keep not in self._recencies:
            self._recencies[keep] = self._recency(keep)
        return self._recencies[keep]

    def recent(self, keep: float, chosen: Mask | None = None) -> sparse.csr_array:
        """(histories, items): grades weighted by recency. The weights of a history sum to 1."""
        rows, weights = self.recency(keep)
        owners = self.rows.users[rows]
        weights = weights / np.bincount(owners, weights)[owners] * self.grades[rows]
        if chosen is not None:
            rows, weights = rows[chosen[rows]], weights[chosen[rows]]
        return self.matrix(rows, weights)

    def matrix(self, rows: Ints, weights: Floats) -> sparse.csr_array:
        """(histories, items), from some rows in ascending order of history."""
        starts = self.rows.users[rows].searchsorted(np.arange(self.count + 1)).astype(np.int32)
        entries = weights.astype(np.float32), self.rows.items[rows].astype(np.int32), starts
        return sparse.csr_array(entries, (self.count, self.n_items))

    def rows_among(self, pairs: Pairs) -> tuple[Ints, Ints]:
        """The rows whose (history, item) is one of the pairs, and the places of those pairs."""
        # Many features ask in turn about the same pairs.
        if not self._last_found or self._last_found[0] is not pairs:
            places = pairs.flat.searchsorted(self.flat)
            rows = np.flatnonzero(np.append(pairs.flat, -1)[places] == self.flat)
            self._last_found[:] = pairs, (rows, places[rows])
        found: tuple[Ints, Ints] = self._last_found[1]
        return found

    @cached_property
    def _last_found(self) -> list[Any]:
        return []

    @cached_property
    def _recencies(self) -> dict[float, tuple[Ints, Floats]]:
        return {}

    @cached_property
    def _moment_spans(self) -> tuple[Ints, Ints]:
        """Per row: how many steps ago its moment ended, and how many rows the moment has."""
        sizes = np.bincount(self.moments)
        return self.steps_ago[np.cumsum(sizes) - 1][self.moments], sizes[self.moments]

    def _recency(self, keep: float) -> tuple[Ints, Floats]:
        ended, sizes = self._moment_spans
        horizon = np.log(LEAST_WEIGHT) / np.log(max(keep, LEAST_WEIGHT / 2)) if self.ordered else 0
        rows = np.flatnonzero(ended < horizon)
        # The mean of a geometric series over the moment's steps.
        return rows, keep ** ended[rows] * (1 - keep ** sizes[rows]) / ((1 - keep) * sizes[rows])
