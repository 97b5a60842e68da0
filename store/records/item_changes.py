"""What happened to the items after a revision, as columns: it may be the whole catalogue."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from foldin.engine.data.items import Attribute
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.types import Floats, Ints, Mask
from foldin.store.records.lookup import Entry
from foldin.store.sql.revisions import TypeRoles
from foldin.store.sql.statements import is_sqlite, json_text, run_together

_HEAD = "SELECT revision, event_types, type_roles FROM deployment"
_DELETED = "SELECT key FROM deleted_items WHERE revision > :since"
# A condition on a row of `items`.
IS_CATALOGUED = """coalesce(title, description, attributes) IS NOT NULL OR edited > 0
    OR EXISTS (SELECT 1 FROM item_categories WHERE item_key = items.key)"""
_TOUCHED = f"""
    SELECT {", ".join(Entry._fields)}, CAST(hidden AS INTEGER),
        CASE WHEN {IS_CATALOGUED} THEN 1 ELSE 0 END,
        CASE WHEN EXISTS (SELECT 1 FROM deleted_items WHERE id = items.id) THEN 1 ELSE 0 END,
        created
    FROM items WHERE touched > :since"""
_DATED = """
    SELECT key, available_from, available_until FROM items
    WHERE touched > :since AND coalesce(available_from, available_until) IS NOT NULL"""
_DETAILS = """
    SELECT items.id, title, CASE WHEN edited > :since THEN description END,
        coalesce(attributes, '{{}}'),
        (SELECT {categories} FROM item_categories WHERE item_key = items.key)
    FROM {source}"""
_SQLITE_DETAILS = _DETAILS.format(
    categories="json_group_object(category, position)",
    source="json_each(:keys) AS given CROSS JOIN items ON items.key = given.value",
)
_POSTGRES_DETAILS = _DETAILS.format(
    categories="coalesce(json_object_agg(category, position)::text, '{}')",
    source="items WHERE key = ANY(translate(:keys, '[]', '{}')::int8[]) ORDER BY key",
)


class ItemChanges(NamedTuple):
    revision: int
    # (items, fields of `Entry`), by ascending key: those that were created, edited or rated.
    # Events alone do not put an item here.
    entries: Ints
    # (items,): whether each is hidden.
    hidden: Mask
    # (items,): whether the catalogue has it, and not only some event or rating.
    catalogued: Mask
    # (items,): whether it was deleted, and only some event or rating has brought its id back.
    revived: Mask
    # (items,): see the column.
    created: Ints
    # (items, 2): `available_from` and `available_until`, or NaN.
    dates: Floats
    deleted: Ints
    kinds: EventKinds

    @property
    def edited(self) -> Ints:
        """(items,): the last revision that changed each one's features."""
        return self.entries[:, Entry._fields.index("edited")]


class ItemDetails(NamedTuple):
    ids: Sequence[str]
    titles: Sequence[str | None]
    descriptions: Sequence[str | None]
    categories: Sequence[Sequence[str]]
    attributes: Sequence[Mapping[str, Attribute]]


def read_item_changes(connection: sa.Connection, since: int) -> ItemChanges:
    """Since -1, that is every item."""
    queries = [(query, {"since": since}) for query in (_HEAD, _TOUCHED, _DELETED, _DATED)]
    ((revision, names, roles),), *found, dated = run_together(connection, queries)
    touched, deleted = (np.fromiter(chain.from_iterable(rows), np.int64) for rows in found)
    table = touched.reshape(-1, len(Entry._fields) + 4)
    table = table[np.argsort(table[:, 0])]
    hidden, catalogued, once_deleted = table[:, -4:-1].T > 0
    dates, dated_rows = (
        np.full((len(table), 2), np.nan),
        np.array(list(map(tuple, dated)), float).reshape(-1, 3),
    )
    dates[table[:, 0].searchsorted(dated_rows[:, 0])] = dated_rows[:, 1:]
    return ItemChanges(
        revision=revision,
        entries=table[:, :-4],
        hidden=hidden,
        catalogued=catalogued,
        revived=once_deleted & ~catalogued,
        created=table[:, -1],
        dates=dates,
        deleted=deleted,
        kinds=TypeRoles.parse(roles).kinds(orjson.loads(names)),
    )


def read_item_details(connection: sa.Connection, keys: Ints, since: int) -> ItemDetails:
    """For one or more ascending keys that exist.

    Descriptions are long, so only the items that were edited after `since` get theirs.
    """
    query = _SQLITE_DETAILS if is_sqlite(connection) else _POSTGRES_DETAILS
    given = {"keys": json_text(keys.tolist()), "since": since}
    (rows,) = run_together(connection, [(query, given)])
    ids, titles, descriptions, *documents = zip(*rows, strict=True)
    attributes, places = (orjson.loads(f"[{','.join(column)}]") for column in documents)
    categories = [sorted(own, key=own.get) for own in places]
    return ItemDetails(ids, titles, descriptions, categories, attributes)
