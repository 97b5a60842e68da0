"""Finds or creates the users and items of some events, and keeps their counts of events."""

from collections.abc import Sequence

import numpy as np
import orjson

from foldin.engine.types import Ints
from foldin.store.sql.revisions import Change
from foldin.store.sql.statements import Statement, is_sqlite, postgres_array, run_together

# Ids are looked up before they are inserted. ON CONFLICT would use up a key for each id that
# exists, and keys must stay small.
_SQLITE_FIND = """
    SELECT json_group_object({table}.id, {table}.key)
    FROM json_each(:ids) AS given CROSS JOIN {table} ON {table}.id = given.value"""
_SQLITE_CREATE = """
    INSERT INTO {table} (id, {stamp}) SELECT value, :revision FROM json_each(:ids)
    RETURNING id, key"""
_POSTGRES_FIND = """
    SELECT json_object_agg(id, key)::text FROM {table}
    WHERE id = ANY(ARRAY(SELECT json_array_elements_text(:ids::json)))"""
_POSTGRES_CREATE = """
    INSERT INTO {table} (id, {stamp}) SELECT json_array_elements_text(:ids::json), :revision
    RETURNING id, key"""
# The column that takes the revision at which a row is created.
_STAMPS = {"users": "event_revision", "items": "touched"}

_SQLITE_COUNTS = """
    UPDATE {table} SET events = events + given.value, event_revision = :revision
    FROM json_each(:counts) AS given WHERE {table}.key = CAST(given.key AS INTEGER)"""
# The second condition spares the join a scan of the whole table.
_POSTGRES_COUNTS = """
    UPDATE {table} SET events = events + given.count, event_revision = :revision
    FROM unnest(:keys::int8[], :counts::int8[]) AS given(key, count)
    WHERE {table}.key = given.key AND {table}.key = ANY(:keys::int8[])"""


def find_or_create_keys(
    change: Change, user_ids: Sequence[str], item_ids: Sequence[str]
) -> tuple[Ints, Ints]:
    """The key of each id. The ids must be distinct."""
    sqlite, sides = is_sqlite(change.connection), {"users": user_ids, "items": item_ids}
    find, create = (_SQLITE_FIND, _SQLITE_CREATE) if sqlite else (_POSTGRES_FIND, _POSTGRES_CREATE)
    statements = [_statement(find, change, table, ids) for table, ids in sides.items()]
    found, columns = run_together(change.connection, statements), []
    for (table, ids), rows in zip(sides.items(), found, strict=True):
        keys = orjson.loads(rows[0][0] or "{}")
        if len(keys) < len(ids):
            new = [name for name in ids if name not in keys]
            keys.update(*run_together(change.connection, [_statement(create, change, table, new)]))
        columns.append(np.fromiter(map(keys.__getitem__, ids), np.int64, len(ids)))
    return columns[0], columns[1]


def count_events(change: Change, users: Ints, items: Ints, step: int) -> None:
    """Add `step` to the counts of each event's user and item, and give them a new revision."""
    updates = [_update(change, "users", users, step), _update(change, "items", items, step)]
    run_together(change.connection, updates)


def _statement(query: str, change: Change, table: str, ids: Sequence[str]) -> Statement:
    given = {"ids": orjson.dumps(ids).decode(), "revision": change.revision}
    return query.format(table=table, stamp=_STAMPS[table]), given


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
