"""The SQL that stores edited items: on PostgreSQL, the same few statements for any number."""

from collections.abc import Mapping, Sequence
from typing import Any

from foldin.store.sql.revisions import Change
from foldin.store.sql.statements import Statement, for_each_row, is_sqlite, json_text

# Each pair has SQLite's form, for one row, and then PostgreSQL's.
_UPDATE = (
    """
    UPDATE items SET title = :title, description = :description, hidden = :hidden,
        attributes = :attributes, edited = :edited, touched = :touched,
        hidden_by_file = :hidden_by_file, available_from = :available_from,
        available_until = :available_until
    WHERE key = :item""",
    # The second condition spares the join a scan of the whole table.
    """
    WITH given AS (
        SELECT * FROM json_to_recordset(:rows::json) AS given(item int8, title text,
            description text, hidden bool, attributes text, edited int8, touched int8,
            hidden_by_file bool, available_from float8, available_until float8))
    UPDATE items SET title = given.title, description = given.description, hidden = given.hidden,
        attributes = given.attributes, edited = given.edited, touched = given.touched,
        hidden_by_file = given.hidden_by_file, available_from = given.available_from,
        available_until = given.available_until
    FROM given WHERE key = item AND key = ANY(ARRAY(SELECT item FROM given))""",
)
_CLEAR_CATEGORIES = (
    "DELETE FROM item_categories WHERE item_key = :item",
    "DELETE FROM item_categories WHERE item_key = ANY(:item::int8[])",
)
_INSERT = "INSERT INTO item_categories (item_key, category, position) "
_ADD_CATEGORIES = (
    _INSERT + "VALUES (:item, :category, :place)",
    _INSERT
    + "SELECT * FROM json_to_recordset(:rows::json) AS (item int8, category text, place int)",
)


def saving_items(
    change: Change, rows: Sequence[Mapping[str, Any]], categories: Mapping[int, Sequence[str]]
) -> list[Statement]:
    """These update the items' `rows`, and replace the categories of those keys."""
    members = [
        {"item": key, "category": name, "place": place}
        for key, names in categories.items()
        for place, name in enumerate(names)
    ]
    recategorised = [{"item": key} for key in categories]
    return [
        *_for_each_record(change, _UPDATE, [{**row, "touched": change.revision} for row in rows]),
        *for_each_row(change.connection, *_CLEAR_CATEGORIES, recategorised),
        *_for_each_record(change, _ADD_CATEGORIES, members),
    ]


def _for_each_record(
    change: Change, queries: tuple[str, str], rows: Sequence[Mapping[str, Any]]
) -> list[Statement]:
    if is_sqlite(change.connection) or not rows:
        return [(queries[0], row) for row in rows]
    return [(queries[1], {"rows": json_text(rows)})]
