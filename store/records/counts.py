"""Finds or creates the users and items of some events, and keeps their counts of events."""

from collections.abc import Sequence

import numpy as np
import orjson

from foldin.engine.types import Ints
from foldin.store.sql.revisions import Change
from foldin.store.sql.statements import Statement, is_sqlite, postgres_array, run_together

_SQLITE_IDS = "(SELECT value AS id, key AS place FROM json_each(:ids)) AS given"
_POSTGRES_IDS = "json_array_elements_text(:ids::json) WITH ORDINALITY AS given(id, place)"
# A subquery for each id uses the index, whatever the statistics say of a table that grows fast.
_KEY = "(SELECT key FROM {table} WHERE id = given.id)"
# Not ON CONFLICT, which would use up a key for each id that exists. Keys must stay small.
_CREATE = f"""
    INSERT INTO {{table}} (id, {{stamp}}) SELECT id, :revision FROM {{ids}}
    WHERE {_KEY} IS NULL ORDER BY place"""
_SQLITE_KEYS = f"SELECT json_group_array({_KEY}) FROM {_SQLITE_IDS}"
_POSTGRES_KEYS = f"SELECT json_agg({_KEY} ORDER BY place)::text FROM {_POSTGRES_IDS}"

_SQLITE_COUNTS = """
    UPDATE {table} SET events = events + given.value, event_revision = :revision
    FROM json_each(:counts) AS given WHERE {table}.key = CAST(given.key AS INTEGER)"""
_POSTGRES_COUNTS = """
    UPDATE {table} SET events = events + given.count, event_revision = :revision
    FROM unnest(:keys::int8[], :counts::int8[]) AS given(key, count)
    WHERE {table}.key = given.key"""


def find_or_create_keys(
    change: Change, user_ids: Sequence[str], item_ids: Sequence[str]
) -> tuple[Ints, Ints]:
    """The key of each id. The ids must be distinct."""
    sqlite, statements = is_sqlite(change.connection), []
    source, keys = (_SQLITE_IDS, _SQLITE_KEYS) if sqlite else (_POSTGRES_IDS, _POSTGRES_KEYS)
    sides = ("users", "event_revision", user_ids), ("items", "touched", item_ids)
    for table, stamp, ids in sides:
        given = {"ids": orjson.dumps(ids).decode(), "revision": change.revision}
        statements.append((_CREATE.format(table=table, stamp=stamp, ids=source), given))
        statements.append((keys.format(table=table), given))
    _, users, _, items = run_together(change.connection, statements)
    return np.array(orjson.loads(users[0][0])), np.array(orjson.loads(items[0][0]))


def count_events(change: Change, users: Ints, items: Ints, step: int) -> None:
    """Add `step` to the counts of each event's user and item, and give them a new revision."""
    updates = [_update(change, "users", users, step), _update(change, "items", items, step)]
    run_together(change.connection, updates)


def _update(change: Change, table: str, of_events: Ints, step: int) -> Statement:
    keys, counts = np.unique(of_events, return_counts=True)
    if is_sqlite(change.connection):
        by_key = dict(zip(keys.tolist(), (step * counts).tolist(), strict=True))
        query = _SQLITE_COUNTS
        given = {"counts": orjson.dumps(by_key, option=orjson.OPT_NON_STR_KEYS).decode()}
    else:
        query = _POSTGRES_COUNTS
        given = {"keys": postgres_array(keys), "counts": postgres_array(step * counts)}
    return query.format(table=table), {**given, "revision": change.revision}
