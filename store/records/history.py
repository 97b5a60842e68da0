"""The ratings of one user or one item, as arrays for the fold-in."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from foldin.engine.types import Floats, Ints, Side
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database

# The revision travels as a row with key 0, so that one statement reads it with its ratings.
_QUERIES = {
    "user": """
        SELECT 0, revision FROM users WHERE key = {key}
        UNION ALL SELECT item_key, value FROM ratings WHERE user_key = {key}
    """,
    "item": """
        SELECT 0, revision FROM items WHERE key = {key}
        UNION ALL
        SELECT user_key, CASE WHEN deferred_at > revision THEN deferred_from ELSE value END
        FROM items, ratings WHERE key = {key} AND item_key = {key}
        AND (deferred_at IS NULL OR deferred_at <= revision OR deferred_from IS NOT NULL)
    """,
}


class History(NamedTuple):
    """The keys of the other side, in order, and the values, as of `revision`."""

    revision: int
    others: Ints
    values: Floats


async def ask_history(database: Database, reader: AsyncReader, side: Side, key: int) -> History:
    """For an id with few ratings, from the event loop."""
    return _history(await reader.ask(_query(database, side), {"key": key}))


def read_histories(database: Database, side: Side, keys: Iterable[int]) -> Iterator[History]:
    with database.cursor() as cursor:
        for key in keys:
            cursor.execute(_query(database, side), {"key": key})
            yield _history(cursor.fetchall())


def _query(database: Database, side: Side) -> str:
    return _QUERIES[side].format(key=":key" if database.is_sqlite else "%(key)s")


def _history(rows: Sequence[Any]) -> History:
    """A deleted key has no rows, and gets an empty history."""
    table = np.fromiter(chain.from_iterable(rows or [(0, 0)]), np.float64).reshape(-1, 2)
    table = table[table[:, 0].argsort()]
    return History(int(table[0, 1]), table[1:, 0].astype(np.int64), table[1:, 1])
