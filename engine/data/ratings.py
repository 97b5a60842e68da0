"""Ratings as arrays, with one vocabulary per side from ids to rows."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foldin.engine.errors import DataError
from foldin.engine.types import Floats, Ints, Mask, Side

Id = str | int
Ids = Sequence[str] | Sequence[int] | Sequence[Id] | NDArray[Any]

# Whole numbers up to here are exact in float64, and sums of their squares stay finite.
LARGEST_RATING = 1e15


class Vocabulary:
    """Ids and their rows. Integer ids and text ids are both kept as they are.

    An ascending array of integers, such as the service's keys, is searched in place. So it costs
    no memory beyond the array, which may be a mapped file. Other ids get a dictionary.
    """

    def __init__(self, ids: Ids) -> None:
        self._rows: dict[Id, int] | None = None
        if _are_integers(ids) and (ids[1:] > ids[:-1]).all():
            self.ids: NDArray[Any] = np.ascontiguousarray(ids, np.int64)
            return
        listed = _plain(ids)
        self._rows = {id_: row for row, id_ in enumerate(listed)}
        if len(self._rows) < len(listed):
            raise DataError("a vocabulary cannot hold the same id twice")
        whole = all(type(id_) is int and abs(id_) < 2**63 for id_ in listed)
        self.ids = np.array(listed, dtype=np.int64 if whole else object)

    def __len__(self) -> int:
        return len(self.ids)

    def row(self, id_: Id) -> int | None:
        if self._rows is not None:
            return self._rows.get(id_)
        if not isinstance(id_, int | float | np.number):
            return None
        # A view gives Python integers, which is quicker for one id than a call to NumPy.
        ids = self.ids.data
        row = bisect_left(ids, id_)
        return row if row < len(ids) and ids[row] == id_ else None

    def rows(self, ids: Iterable[Id] | NDArray[Any]) -> NDArray[np.int32]:
        """The row of each id, or -1 for an unknown one."""
        if self._rows is not None:
            return np.fromiter(map(self._rows.get, _plain(ids), repeat(-1)), dtype=np.int32)
        if not _are_integers(ids):
            listed = _plain(ids)
            if not all(type(id_) is int and abs(id_) < 2**63 for id_ in listed):
                return np.array([-1 if r is None else r for r in map(self.row, listed)], np.int32)
            ids = np.array(listed, np.int64)
        return sorted_rows(self.ids, np.asarray(ids))


def sorted_rows(ascending: Ints, wanted: Ints) -> NDArray[np.int32]:
    """The position of each wanted number among distinct ascending ones, or -1."""
    if not len(ascending):
        return np.full(len(wanted), -1, np.int32)
    first, wanted = int(ascending[0]), wanted.astype(np.int64, copy=False)
    gapless = int(ascending[-1]) - first == len(ascending) - 1
    rows = wanted - first if gapless else ascending.searchsorted(wanted)
    return np.where(ascending.take(rows, mode="clip") == wanted, rows, -1).astype(np.int32)


def _are_integers(ids: object) -> TypeGuard[NDArray[Any]]:
    """Whether it is an array of integers that all fit int64."""
    return isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" and np.can_cast(ids.dtype, "i8")


@dataclass(frozen=True)
class Ratings:
    """One rating per pair, in any order. `users` and `items` are rows of the vocabularies."""

    users: NDArray[np.int32]
    items: NDArray[np.int32]
    values: NDArray[np.float64]
    user_ids: Vocabulary
    item_ids: Vocabulary
    times: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def ids(self, side: Side) -> Vocabulary:
        return self.user_ids if side == "user" else self.item_ids

    def rows(self, side: Side) -> NDArray[np.int32]:
        return self.users if side == "user" else self.items

    def rows_in(self, vocabulary: Vocabulary, side: Side) -> NDArray[np.int32]:
        """Each rating's user or item as a row of another vocabulary, or -1 if it is not there."""
        return vocabulary.rows(self.ids(side).ids)[self.rows(side)]

    @classmethod
    def from_ids(
        cls, users: Ids, items: Ids, values: ArrayLike, times: ArrayLike | None = None
    ) -> Ratings:
        """Number the ids. Of repeated pairs the last one counts."""
        numbers = checked_values(values)
        seconds = None if times is None else np.asarray(times, dtype=np.float64)
        lengths = [len(column) for column in (users, items, numbers, seconds) if column is not None]
        if len(set(lengths)) > 1:
            raise DataError(f"the columns must be equally long, but have {lengths} entries")
        user_ids, user_rows = number_ids(users, "user")
        item_ids, item_rows = number_ids(items, "item")
        ratings = cls(user_rows, item_rows, numbers, user_ids, item_ids, seconds)
        pairs = user_rows.astype(np.int64) * len(item_ids) + item_rows
        # Few sets have repeats, and a plain sort shows that in far less time and memory.
        if ((ordered := np.sort(pairs))[1:] > ordered[:-1]).all():
            return ratings
        from_end = np.unique(pairs[::-1], return_index=True)[1]
        return ratings.take(np.sort(len(pairs) - 1 - from_end))

    def take(self, chosen: Ints | Mask) -> Ratings:
        """Some of the ratings. Ids left with none leave the vocabularies."""
        kept_users, users = _compact(self.users[chosen])
        kept_items, items = _compact(self.items[chosen])
        return Ratings(
            users,
            items,
            self.values[chosen],
            Vocabulary(self.user_ids.ids[kept_users]),
            Vocabulary(self.item_ids.ids[kept_items]),
            None if self.times is None else self.times[chosen],
        )


def checked_values(values: ArrayLike) -> NDArray[np.float64]:
    try:
        numbers: Floats = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"ratings must be numbers: {error}") from error
    if numbers.ndim != 1:
        raise DataError(f"ratings must be one column, not an array of shape {numbers.shape}")
    bad = np.flatnonzero(~(np.abs(numbers) <= LARGEST_RATING))
    if len(bad):
        raise DataError(
            f"the rating at position {bad[0]} is {numbers[bad[0]]}; "
            f"ratings must be finite and within ±{LARGEST_RATING:g}"
        )
    return numbers.astype(np.float64, copy=False)


def _plain(ids: Iterable[Id] | NDArray[Any]) -> list[Any]:
    if isinstance(ids, np.ndarray) and ids.dtype != object:
        return list(ids.tolist())
    return [id_.item() if isinstance(id_, np.generic) else id_ for id_ in ids]


def number_ids(ids: Ids, side: str) -> tuple[Vocabulary, NDArray[np.int32]]:
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
        if len(ids) and 0 <= ids.min() <= ids.max() < min(4 * len(ids), 2**31):
            used, rows = _compact(ids.astype(np.int32, copy=False))
            return Vocabulary(used), rows
        distinct, places = np.unique(ids, return_inverse=True)
        return Vocabulary(distinct), places.astype(np.int32)
    # Whole floats are what a numeric table makes of integer ids.
    listed = [int(id_) if isinstance(id_, float) and id_ % 1 == 0 else id_ for id_ in _plain(ids)]
    for position, id_ in enumerate(listed):
        if not isinstance(id_, str | int):
            raise DataError(f"the {side} at position {position} is {id_!r}, not text or an integer")
    vocabulary = Vocabulary(list(dict.fromkeys(listed)))
    return vocabulary, vocabulary.rows(listed)


def _compact(rows: NDArray[np.int32]) -> tuple[Ints, NDArray[np.int32]]:
    present = np.bincount(rows) > 0
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[rows]
