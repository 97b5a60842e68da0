"""Which event types are sales, negative or ignored, as the latest API process to start was set.

They are kept in SQL so that every writer of events goes by them, an import too.
"""

from collections.abc import Sequence

import orjson
import sqlalchemy as sa

from foldin.store.sql.database import Database
from foldin.store.sql.revisions import TypeRoles, write_transaction
from foldin.store.sql.schema import deployment
from foldin.store.sql.statements import json_text

# A condition on a row of `events`.
IS_HEEDED = "((SELECT ignored_mask FROM deployment) >> type) & 1 = 0"


def set_type_roles(
    database: Database, *, sales: Sequence[str], negative: Sequence[str], ignored: Sequence[str]
) -> None:
    roles = TypeRoles(list(sales), list(negative), list(ignored))
    if TypeRoles.parse(database.fetch("SELECT type_roles FROM deployment", {})[0][0]) != roles:
        with write_transaction(database) as change:
            change.connection.execute(deployment.update().values(type_roles=json_text(list(roles))))
            change.roles, change.catalogue = roles, True


def read_types(connection: sa.Connection) -> tuple[list[str], TypeRoles]:
    """The names of the stored types by key, and the roles."""
    names, roles = connection.execute(sa.select(*deployment.c["event_types", "type_roles"])).one()
    return orjson.loads(names), TypeRoles.parse(roles)
