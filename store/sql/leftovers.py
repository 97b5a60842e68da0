"""Restoring an older backup on PostgreSQL leaves the tables that it lacks, with their old rows."""

import sqlalchemy as sa

from foldin.migrations import ADDED_TABLES
from foldin.store.sql.schema import metadata

# A table may be left by a release that had yet to add these.
_ADDED_COLUMNS = {"events": {"list", "revenue"}}


def drop_leftovers(connection: sa.Connection, revision: str) -> None:
    """The tables of later revisions. Another application's of the same name has other columns."""
    found = sa.inspect(connection)
    later = (name for added, names in ADDED_TABLES.items() if added > revision for name in names)
    for name in filter(found.has_table, later):
        table, columns = metadata.tables[name], {it["name"] for it in found.get_columns(name)}
        if columns | _ADDED_COLUMNS.get(name, set()) == set(table.c.keys()):
            table.drop(connection)
