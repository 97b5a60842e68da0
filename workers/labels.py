"""`bcc` takes known clusters by id, but a model that the service trains knows only keys."""

from typing import Any

import sqlalchemy as sa

from foldin.engine.errors import DataError
from foldin.store.jobs.queue import Job
from foldin.store.records.job_labels import LABELS
from foldin.store.sql.database import Database


def params_by_key(database: Database, job: Job) -> dict[str, Any]:
    """An automatic job repeats old parameters, so it passes over ids that have since gone."""
    params = dict(job.params)
    for table, name in LABELS.items():
        if labels := params.get(name):
            rated = sa.select(table.c.id, table.c.key).where(table.c.ratings > 0)
            with database.read() as connection:
                rows = connection.execute(rated.where(table.c.id.in_(list(labels))))
                keys = {row.id: str(row.key) for row in rows}
            if not job.automatic and (unknown := labels.keys() - keys.keys()):
                raise DataError(f"{name} names {min(unknown)!r}, which has no ratings")
            params[name] = {key: labels[id_] for id_, key in keys.items()}
    return params
