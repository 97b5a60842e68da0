"""Plain SQL on the driver's own connection, for paths that cannot afford SQLAlchemy's overhead.

Parameters are written `:name` for both databases.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

Statement = tuple[str, Mapping[str, Any]]


@cache
def for_driver(query: str, sqlite: bool) -> str:
    return query if sqlite else re.sub(r"(?<!:):(\w+)", r"%(\1)s", query)


def is_sqlite(connection: sa.Connection) -> bool:
    return connection.dialect.name == "sqlite"


def run_together(connection: sa.Connection, statements: Sequence[Statement]) -> list[list[Any]]:
    """Each statement's rows. They run in order, and on PostgreSQL in one round trip."""
    driver: Any = connection.connection.driver_connection
    if is_sqlite(connection):
        return [driver.execute(*statement).fetchall() for statement in statements]
    with driver.pipeline():
        # A plan that was prepared while a table was small would go on scanning it.
        cursors = [
            driver.execute(for_driver(query, False), parameters, prepare=False)
            for query, parameters in statements
        ]
    return [cursor.fetchall() if cursor.description else [] for cursor in cursors]


def postgres_array(numbers: NDArray[Any]) -> str:
    """The literal, with NULL for NaN. The driver would convert the numbers one by one."""
    listed = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    return "{" + listed[1:-1].decode() + "}"
