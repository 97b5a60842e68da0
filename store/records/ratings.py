"""Stores ratings, and keeps the counts and revisions of their users and items in step."""

import time
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from foldin.engine.data.events import RATING, Interactions
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import items, users

# An item is folded in anew once one in this many of its ratings has changed.
REFOLD_ONE_IN = 100

Pair = tuple[int, int]

_COUNTED = ("key", "id", "ratings", "revision", "deferred")
_SAVED = "SELECT user_key, item_key, value, time, deferred_at, deferred_from FROM ratings WHERE "
_SAVED_AMONG_PAIRS = {
    "sqlite": sa.text(
        _SAVED + "(user_key, item_key) IN (SELECT json_extract(pair.value, '$[0]'),"
        " json_extract(pair.value, '$[1]') FROM json_each(:pairs) AS pair)"
    ),
    "postgresql": sa.text(
        _SAVED + "(user_key, item_key) IN (SELECT (pair ->> 0)::bigint, (pair ->> 1)::bigint"
        " FROM json_array_elements(CAST(:pairs AS json)) AS pair)"
    ),
}
_SAVE = sa.text("""
    INSERT INTO ratings (user_key, item_key, value, time, deferred_at, deferred_from)
    VALUES (:user, :item, :value, :time, :deferred_at, :deferred_from)
    ON CONFLICT (user_key, item_key) DO UPDATE SET value = excluded.value, time = excluded.time,
    deferred_at = excluded.deferred_at, deferred_from = excluded.deferred_from
""")
_ADVANCE_USER = (
    users.update()
    .where(users.c.key == sa.bindparam("user"))
    .values(ratings=users.c.ratings + sa.bindparam("gained"))
)
_ADVANCE_ITEM = items.update().where(items.c.key == sa.bindparam("item"))


class Rating(NamedTuple):
    user: str
    item: str
    value: float
    time: float | None = None


@dataclass(frozen=True)
class _Saved:
    value: float | None = None
    time: float | None = None
    deferred_at: int | None = None
    deferred_from: float | None = None


def store_ratings(database: Database, batch: Sequence[Rating]) -> int:
    """Store up to 10,000 checked ratings, all or none. Returns how many values changed."""
    with write_transaction(database) as change:
        connection = change.connection
        user_rows = _find_or_create(connection, users, {rating.user for rating in batch})
        item_rows = _find_or_create(connection, items, {rating.item for rating in batch})
        pairs = [(user_rows[rating.user].key, item_rows[rating.item].key) for rating in batch]
        before = _read_saved(connection, pairs)
        after, now = dict(before), time.time()
        for pair, rating in zip(pairs, batch, strict=True):
            after[pair] = _merge(after[pair], rating, now)

        changed = [pair for pair in dict.fromkeys(pairs) if after[pair].value != before[pair].value]
        added = [pair for pair in changed if before[pair].value is None]
        _advance_users(change, changed, added)
        put_off = _advance_items(change, item_rows.values(), changed, added)
        for pair in changed:
            since = put_off.get(pair[1])
            if since is not None and (before[pair].deferred_at or 0) <= since:
                after[pair] = replace(
                    after[pair], deferred_at=change.revision, deferred_from=before[pair].value
                )
        _write_saved(connection, {pair: new for pair, new in after.items() if new != before[pair]})
        change.ratings = len(changed)
        change.record(_as_interactions(changed, after))
    return change.ratings


def replaces(
    new: Sequence[Any], saved: Sequence[Any], received: float, now: float
) -> NDArray[np.bool_]:
    """The upsert rule: whether a rating is written over the stored one for its user and item.

    `new` and `saved` are each a value and a time, as numbers or as arrays, with NaN for none.
    A rating is written if it differs and is not older. One with no time dates from `received`,
    so that an import which is stored late does not undo the writes made in the meantime.
    """
    (value, rated), (saved_value, saved_time) = new, saved
    untimed = np.isnan(rated)
    older = (rated < saved_time) | (untimed & (received < saved_time) & (saved_time <= now))
    differs = (value != saved_value) | (~untimed & (rated != saved_time))
    return np.asarray(differs & ~older)


def _merge(saved: _Saved, rating: Rating, now: float) -> _Saved:
    if saved.value is not None:
        new, old = np.array([(rating.value, rating.time), (saved.value, saved.time)], float)
        if not replaces(new, old, now, now):
            return saved
    rated = round(now, 3) if rating.time is None else rating.time
    return replace(saved, value=rating.value, time=rated)


def _as_interactions(pairs: list[Pair], saved: dict[Pair, _Saved]) -> Interactions:
    keys = np.array(pairs, np.int64).reshape(-1, 2).T
    times = np.array([saved[pair].time for pair in pairs], float)
    values = np.array([saved[pair].value for pair in pairs], float)
    types = np.full(len(pairs), RATING, np.int8)
    return Interactions(keys[0], keys[1], types, times, values, np.arange(len(pairs)))


def _find_or_create(connection: sa.Connection, table: sa.Table, ids: set[str]) -> dict[str, Any]:
    columns = [column for column in table.c if column.name in _COUNTED]
    found = {
        row.id: row for row in connection.execute(sa.select(*columns).where(table.c.id.in_(ids)))
    }
    if missing := [{"id": name} for name in sorted(ids - found.keys())]:
        created = connection.execute(table.insert().returning(*columns), missing)
        found.update((row.id, row) for row in created)
    return found


def _read_saved(connection: sa.Connection, pairs: list[Pair]) -> dict[Pair, _Saved]:
    query = _SAVED_AMONG_PAIRS[connection.dialect.name]
    rows = connection.execute(query, {"pairs": orjson.dumps(pairs).decode()})
    return dict.fromkeys(pairs, _Saved()) | {(row[0], row[1]): _Saved(*row[2:]) for row in rows}


def _write_saved(connection: sa.Connection, saved: dict[Pair, _Saved]) -> None:
    if rows := [{"user": user, "item": item, **vars(row)} for (user, item), row in saved.items()]:
        connection.execute(_SAVE, rows)


def _advance_users(change: Change, changed: list[Pair], added: list[Pair]) -> None:
    gained = Counter(user for user, _ in added)
    updates = [
        {"user": key, "gained": gained[key], "revision": change.revision}
        for key in {user for user, _ in changed}
    ]
    if updates:
        change.connection.execute(_ADVANCE_USER, updates)


def _advance_items(
    change: Change, rows: Collection[Any], changed: list[Pair], added: list[Pair]
) -> dict[int, int]:
    """Returns the items whose fold-in is put off, with the revision that each stays at."""
    gained, changes = Counter(item for _, item in added), Counter(item for _, item in changed)
    updates, put_off = [], {}
    for row in (row for row in rows if row.key in changes):
        count, deferred = row.ratings + gained[row.key], row.deferred + changes[row.key]
        update = {"item": row.key, "ratings": count, "touched": change.revision}
        if deferred * REFOLD_ONE_IN >= count:
            updates.append(update | {"revision": change.revision, "deferred": 0})
        else:
            updates.append(update | {"revision": row.revision, "deferred": deferred})
            put_off[row.key] = row.revision
    if updates:
        change.connection.execute(_ADVANCE_ITEM, updates)
    return put_off
