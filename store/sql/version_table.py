"""Where the schema's revision is recorded.

Releases up to 0.2 used `alembic_version`, as most applications do. Another's may well hold "0002"
too, so a released database is known by its own tables, and never by that row.
"""

from typing import TYPE_CHECKING

import sqlalchemy as sa

from foldin.migrations import VERSION_TABLE

if TYPE_CHECKING:
    from alembic.script import ScriptDirectory

_OWN = sa.Table(VERSION_TABLE, sa.MetaData(), sa.Column("version_num", sa.Text))
_SHARED = sa.Table("alembic_version", sa.MetaData(), sa.Column("version_num", sa.Text))


def current_revision(connection: sa.Connection) -> str | None:
    """None for an empty database."""
    if released := _released_revision(connection):
        return released
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    revision: str | None = connection.scalar(_OWN.select())
    return revision


def move_version_table(connection: sa.Connection, scripts: "ScriptDirectory") -> None:
    """Record a released database's revision in our own table, and free the shared one."""
    from alembic.runtime.migration import MigrationContext

    if not (revision := _released_revision(connection)):
        return
    if sa.inspect(connection).has_table(VERSION_TABLE):
        # An older backup was restored over a later release's tables.
        _OWN.drop(connection)
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    context.stamp(scripts, revision)
    if sa.inspect(connection).has_table(_SHARED.name):
        own = connection.execute(_SHARED.delete().filter_by(version_num=revision)).rowcount
        if own and connection.execute(_SHARED.select()).first() is None:
            _SHARED.drop(connection)


def _released_revision(connection: sa.Connection) -> str | None:
    tables = sa.inspect(connection)
    if not tables.has_table("deployment"):
        return None
    columns = {column["name"] for column in tables.get_columns("deployment")}
    if not {"uid", "catalogue_revision"} <= columns or "rating_values" in columns:
        return None
    return "0002" if "arrivals" in columns else "0001"
