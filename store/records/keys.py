"""Finds the keys of users and items by their ids, and creates those that are new.

Ids are looked up before they are inserted. ON CONFLICT would use up a key for each id that
exists, and keys must stay small.
"""

from collections.abc import Sequence

import numpy as np
import orjson

from foldin.engine.types import Ints
from foldin.store.sql.revisions import Change
from foldin.store.sql.statements import Rows, Statement, is_sqlite, json_text, run_together

# For SQLite, and for PostgreSQL.
_FIND = {
    True: """
        SELECT json_group_object({0}.id, {0}.key)
        FROM json_each(:{0}) AS given CROSS JOIN {0} ON {0}.id = given.value""",
    False: """
        SELECT json_object_agg(id, key)::text FROM {0}
        WHERE id = ANY(ARRAY(SELECT json_array_elements_text(:{0}::json)))""",
}
_FIND_BOTH = {
    sqlite: f"SELECT ({query.format('users')}), ({query.format('items')})"
    for sqlite, query in _FIND.items()
}
_IDS = {True: "json_each(:ids)", False: "json_array_elements_text(:ids::json)"}
_CREATE = "INSERT INTO {} (id, {}) SELECT value, {} FROM {} RETURNING id, key"
# The columns that take the revision at which a row is created, and their values.
_STAMPS = {
    "users": ("event_revision", ":revision"),
    "items": ("touched, created", ":revision, :revision"),
}


def finding_keys(sqlite: bool, user_ids: Sequence[str], item_ids: Sequence[str]) -> Statement:
    """The query whose rows `complete_keys` takes."""
    return _FIND_BOTH[sqlite], {"users": json_text(user_ids), "items": json_text(item_ids)}


def complete_keys(
    change: Change, found: Rows, user_ids: Sequence[str], item_ids: Sequence[str]
) -> tuple[Ints, Ints]:
    """The key of each id. The ids must be distinct."""
    users, items = (orjson.loads(known or "{}") for known in found[0])
    new_users, new_items = create_ids(
        change,
        [name for name in user_ids if name not in users],
        [name for name in item_ids if name not in items],
    )
    return _column(users | new_users, user_ids), _column(items | new_items, item_ids)


def create_ids(
    change: Change, user_ids: Sequence[str], item_ids: Sequence[str]
) -> tuple[dict[str, int], dict[str, int]]:
    """The keys given to distinct new ids, in one round trip, or in none if there are no ids."""
    source = _IDS[is_sqlite(change.connection)]
    statements: dict[str, Statement] = {
        table: (
            _CREATE.format(table, *_STAMPS[table], source),
            {"ids": json_text(ids), "revision": change.revision},
        )
        for table, ids in (("users", user_ids), ("items", item_ids))
        if ids
    }
    if not statements:
        return {}, {}
    results = run_together(change.connection, list(statements.values()))
    created = dict(zip(statements, results, strict=True))
    return dict(created.get("users", ())), dict(created.get("items", ()))


def _column(keys: dict[str, int], ids: Sequence[str]) -> Ints:
    return np.fromiter(map(keys.__getitem__, ids), np.int64, len(ids))
