"""The ratings of users or items, as arrays for the fold-in."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from foldin.engine.types import Floats, Ints, Side
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.database import Database
from foldin.store.sql.number_tables import packing, unpacked
from foldin.store.sql.statements import postgres_array, run_together

# One query on PostgreSQL reads about this many at most, which bounds its result to tens of MB.
RATINGS_PER_QUERY = 2_000_000

# For each side: the other's key, the value and the time; and what makes a rating `owner`'s.
_COLUMNS = {
    "user": (["item_key"], ["value", "time"]),
    "item": (
        ["user_key"],
        ["CASE WHEN deferred_at > revision THEN deferred_from ELSE value END", "NULL"],
    ),
}
_OWN = {
    "user": "user_key = owner.key",
    "item": """item_key = owner.key
        AND (deferred_at IS NULL OR deferred_at <= revision OR deferred_from IS NOT NULL)""",
}
_SQLITE = {
    side: f"""
        SELECT revision, (SELECT {packing(True, *columns)} FROM ratings WHERE {_OWN[side]})
        FROM {side}s AS owner WHERE key = :key"""
    for side, columns in _COLUMNS.items()
}
_POSTGRES = {
    side: f"""
        SELECT key, revision, (SELECT {packing(False, *columns)} FROM ratings WHERE {_OWN[side]})
        FROM (
            SELECT given.key, found.revision,
                sum(found.ratings) OVER (ORDER BY place) - found.ratings AS earlier
            FROM unnest(:keys::int8[]) WITH ORDINALITY AS given(key, place), LATERAL (
                SELECT coalesce(max(revision), 0) AS revision, coalesce(max(ratings), 0) AS ratings
                FROM {side}s WHERE key = given.key) AS found
        ) AS owner WHERE earlier < :most"""
    for side, columns in _COLUMNS.items()
}


class History(NamedTuple):
    """The keys of the other side, in order, and the values, as of `revision`."""

    revision: int
    others: Ints
    values: Floats
    # NaN where a rating has none, and throughout an item's history.
    times: Floats


async def ask_history(database: Database, reader: AsyncReader, side: Side, key: int) -> History:
    """For an id with few ratings, from the event loop."""
    if database.is_sqlite:
        return _from_rows(await reader.ask(_SQLITE[side], {"key": key}))
    ((_, revision, packed),) = await reader.ask(_POSTGRES[side], _asking_for([key]))
    return _history(revision, packed)


def read_histories(database: Database, side: Side, keys: Iterable[int]) -> Iterator[History]:
    """In the order of `keys`. A deleted key gets an empty history."""
    if database.is_sqlite:
        with database.read() as connection:
            for key in keys:
                yield _from_rows(*run_together(connection, [(_SQLITE[side], {"key": key})]))
        return
    left = list(keys)
    while left:
        rows = database.fetch(_POSTGRES[side], _asking_for(left))
        found = {key: (revision, packed) for key, revision, packed in rows}
        yield from (_history(*found[key]) for key in left[: len(rows)])
        del left[: len(rows)]


def _asking_for(keys: list[int]) -> dict[str, Any]:
    return {"keys": postgres_array(keys), "most": RATINGS_PER_QUERY}


def _from_rows(rows: Sequence[Any]) -> History:
    return _history(*rows[0]) if rows else _history(0, None)


def _history(revision: int, packed: str | bytes | None) -> History:
    table = unpacked(packed, 3)
    others, values, times = table.take(table[0].argsort(), axis=1)
    return History(revision, others.astype(np.int64), values, times)
