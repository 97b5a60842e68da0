"""The ratings of one user or one item, as arrays for the fold-in."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from foldin.engine.types import Floats, Ints, Side
from foldin.store.database import Database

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


def read_histories(database: Database, side: Side, keys: Iterable[int]) -> Iterator[History]:
    """One for each key. That of a deleted key is empty."""
    query = _QUERIES[side].format(key=":key" if database.is_sqlite else "%(key)s")
    with database.cursor() as cursor:
        for key in keys:
            cursor.execute(query, {"key": key})
            rows = cursor.fetchall() or [(0, 0)]
            table = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, 2)
            table = table[table[:, 0].argsort()]
            yield History(int(table[0, 1]), table[1:, 0].astype(np.int64), table[1:, 1])
