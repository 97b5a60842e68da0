"""A batch of users' histories, as the signals read them. Serving asks about a batch of one."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.types import Floats, Ints, Mask

# A row is not recent below this weight, or past so many steps. That bounds a long history's work.
LEAST_WEIGHT, RECENT_STEPS = 0.02, 80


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


class Weights(NamedTuple):
    """Some rows of a batch, in ascending order of history, and a weight for each."""

    rows: Ints
    values: Floats

    def where(self, chosen: Mask) -> Weights:
        """`chosen` covers all the batch's rows."""
        kept = chosen[self.rows]
        return Weights(self.rows[kept], self.values[kept])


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
    def distinct(self) -> Weights:
        """Each item's grade, once. A rating overrules the item's events."""
        order = np.argsort(2 * self.flat + (self.rows.types != RATING))
        kept = order[np.diff(self.flat[order], prepend=-1) > 0]
        return Weights(kept, self.grades[kept])

    @cached_property
    def n_distinct(self) -> Ints:
        """(histories,): how many different items each has."""
        return np.bincount(self.rows.users[self.distinct.rows], minlength=self.count)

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

    def recent(self, keep: float) -> Weights:
        """The latest rows' grades, each times keep^(steps ago), scaled to a mean.

        The rows of one moment share their weights evenly, as their order is an accident.
        """
        rows, ended, sizes = self._latest
        kept = ended < np.log(LEAST_WEIGHT) / np.log(max(keep, LEAST_WEIGHT / 2))
        rows, ended, sizes = rows[kept], ended[kept], sizes[kept]
        # The mean of a geometric series over the moment's steps.
        weights, owners = keep**ended * (1 - keep**sizes) / sizes, self.rows.users[rows]
        return Weights(rows, weights / np.bincount(owners, weights)[owners] * self.grades[rows])

    def matrix(self, *parts: Weights) -> sparse.csr_array:
        """(parts × histories, items): the parts one above the other, for one sparse product."""
        rows = np.concatenate([part.rows for part in parts])
        values = np.concatenate([part.values for part in parts], dtype=np.float32)
        lengths = [np.bincount(self.rows.users[part.rows], minlength=self.count) for part in parts]
        starts = np.concatenate([[0], *lengths]).cumsum(dtype=np.int32)
        entries = values, self.rows.items[rows].astype(np.int32), starts
        return sparse.csr_array(entries, (len(parts) * self.count, self.n_items))

    def named(self, names: Collection[str], stacked: Floats) -> dict[str, Floats]:
        """Takes apart the (parts × histories, items) product of a `matrix`."""
        return dict(zip(names, stacked.reshape(len(names), self.count, -1), strict=True))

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
    def _latest(self) -> tuple[Ints, Ints, Ints]:
        """The rows that may be recent, how many steps ago their moments ended, and their sizes."""
        sizes = np.bincount(self.moments)
        ended = self.steps_ago[np.cumsum(sizes) - 1][self.moments]
        rows = np.flatnonzero(ended < RECENT_STEPS * self.ordered)
        return rows, ended[rows], sizes[self.moments[rows]]
