"""What a process holds open: its database and, if there is one, Redis."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import sqlalchemy as sa

from foldin.app.settings import Settings
from foldin.store.cache import SharedCache
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
from foldin.store.sql.schema import deployment


@dataclass(frozen=True)
class Services:
    settings: Settings
    database: Database
    cache: SharedCache | None


@contextmanager
def open_services(settings: Settings) -> Iterator[Services]:
    """Connect, and bring the schema up to date."""
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(settings.resolve_database_url())))
        migrate(database)
        cache = None
        if settings.redis_url:
            with database.read() as connection:
                uid = connection.execute(sa.select(deployment.c.uid)).scalar_one()
            cache = SharedCache(settings.redis_url.get_secret_value(), uid)
            stack.callback(cache.close)
        yield Services(settings, database, cache)
