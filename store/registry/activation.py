"""Rolls the service back to an earlier model version, and forward again."""

import sqlalchemy as sa

from foldin.store.errors import StoreError
from foldin.store.jobs.queue import queue_lock
from foldin.store.registry.versions import is_intact, read_version
from foldin.store.sql.database import Database
from foldin.store.sql.schema import active_model, models

_NEWEST_SOUND = sa.select(sa.func.max(models.c.version)).where(models.c.defect.is_(None))


class UnfitVersionError(StoreError):
    def __init__(self, version: int, reason: str) -> None:
        super().__init__(f"Version {version} cannot be activated: {reason}.")


def activate(database: Database, version: int) -> None:
    """An older version is pinned: later trainings leave it active. The newest lifts the pin."""
    if not is_intact(database, version):
        raise UnfitVersionError(version, "it is damaged, and fails its checksum")
    with queue_lock(database) as connection:
        if defect := read_version(connection, version).defect:
            raise UnfitVersionError(version, defect)
        pinned = version != connection.scalar(_NEWEST_SOUND)
        connection.execute(active_model.update().values(version=version, pinned=pinned))


def lift_pin(database: Database) -> None:
    """Activate the newest sound version, and let later ones follow."""
    with queue_lock(database) as connection:
        newest = connection.scalar(_NEWEST_SOUND)
        connection.execute(active_model.update().values(version=newest, pinned=False))
