"""Streams one consistent view of the ratings into arrays."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from foldin.engine.data.ratings import Ratings, Vocabulary
from foldin.store.sql.database import Database
from foldin.store.sql.schema import deployment, import_chunks, items, users

# Bounds the memory that a query's result takes beside the arrays.
RATINGS_PER_QUERY = 100_000

_ROW = np.dtype([("user", "i8"), ("item", "i8"), ("value", "f8"), ("time", "f8")])
_SQLITE_ROWS = "SELECT user_key, item_key, value, time FROM ratings WHERE user_key BETWEEN ? AND ?"
# The server packs the rows, so that no Python object is made for any of them.
_POSTGRES_ROWS = """
    SELECT string_agg(int8send(user_key) || int8send(item_key) || float8send(value)
                      || float8send(coalesce(time, 'NaN')), '')
    FROM ratings WHERE user_key BETWEEN %s AND %s"""

Keys = NDArray[np.int64]


class Watermark(NamedTuple):
    """How far the writers had come. See the `deployment` table."""

    revision: int
    changes: int
    event_changes: int = 0
    item_changes: int = 0
    events: int = 0


@dataclass(frozen=True)
class Snapshot:
    """The keys, ascending, of the users and items that have ratings."""

    connection: sa.Connection
    watermark: Watermark
    user_keys: Keys
    user_counts: Keys
    item_keys: Keys

    def is_mid_import(self) -> bool:
        """Whether it holds only a part of some import."""
        return self.connection.scalar(sa.select(import_chunks.c.id).limit(1)) is not None

    def read(self, progress: Callable[[float], None] = lambda share: None) -> Ratings:
        """These users' ratings. A copy with a slice of the users reads that shard alone."""
        starts = np.concatenate([[0], np.cumsum(self.user_counts)])
        size = int(starts[-1])
        user_rows, item_rows = np.empty(size, np.int32), np.empty(size, np.int32)
        values, times = np.empty(size), np.empty(size)
        cuts = np.searchsorted(starts, [*range(0, size, RATINGS_PER_QUERY), size])
        for first, stop in pairwise(np.unique(cuts)):
            rows = self._rows(int(self.user_keys[first]), int(self.user_keys[stop - 1]))
            part = slice(starts[first], starts[stop])
            user_rows[part] = np.searchsorted(self.user_keys, rows["user"])
            item_rows[part] = np.searchsorted(self.item_keys, rows["item"])
            values[part], times[part] = rows["value"], rows["time"]
            progress(float(starts[stop] / size))
        ids = Vocabulary(self.user_keys), Vocabulary(self.item_keys)
        return Ratings(user_rows, item_rows, values, *ids, None if np.isnan(times).all() else times)

    def _rows(self, first: int, last: int) -> NDArray[Any]:
        driver: Any = self.connection.connection.driver_connection
        if self.connection.dialect.name == "sqlite":
            with closing(driver.execute(_SQLITE_ROWS, (first, last))) as cursor:
                return np.fromiter(cursor, _ROW)
        with driver.execute(_POSTGRES_ROWS, (first, last), binary=True, prepare=False) as cursor:
            return np.frombuffer(cursor.fetchone()[0], _ROW.newbyteorder(">"))


@contextmanager
def open_snapshot(database: Database) -> Iterator[Snapshot]:
    """Writers do not wait for it."""
    with database.read() as connection:
        rated_users, rated_items = _rated(connection, users), _rated(connection, items)
        yield Snapshot(connection, read_watermark(connection), *rated_users, rated_items[0])


def read_watermark(connection: sa.Connection) -> Watermark:
    return Watermark(*connection.execute(sa.select(*deployment.c[Watermark._fields])).one())


def _rated(connection: sa.Connection, table: sa.Table) -> tuple[Keys, Keys]:
    query = sa.select(table.c.key, table.c.ratings).where(table.c.ratings > 0)
    rows = connection.execute(query.order_by(table.c.key))
    pairs: NDArray[Any] = np.fromiter(map(tuple, rows), np.dtype((np.int64, 2)))
    return pairs[:, 0].copy(), pairs[:, 1].copy()
