"""Ids in the parameters of training jobs, which name the known clusters of `bcc`."""

import json
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from foldin.store.sql.schema import items, jobs, users

LABELS = {users: "user_labels", items: "item_labels"}


def erase_label(connection: sa.Connection, table: sa.Table, name: str) -> None:
    """From every job, and from any error that quotes it."""
    text, parameter = sa.cast(jobs.c.params, sa.Text), LABELS[table]
    naming = jobs.c.model == "bcc", text.contains(json.dumps(name), autoescape=True)
    for job in connection.execute(jobs.select().where(*naming)).all():
        labels = job.params.get(parameter) or {}
        if name in labels:
            params = job.params | {parameter: {it: labels[it] for it in labels if it != name}}
            error = job.error and job.error.replace(repr(name), "a deleted id")
            connection.execute(
                jobs.update().filter_by(id=job.id).values(params=params, error=error)
            )


def with_known_labels(connection: sa.Connection, params: Mapping[str, Any]) -> dict[str, Any]:
    """Without the ids that no longer exist."""
    kept = dict(params)
    for table, parameter in LABELS.items():
        if labels := params.get(parameter):
            known = connection.scalars(sa.select(table.c.id).where(table.c.id.in_(list(labels))))
            kept[parameter] = {name: labels[name] for name in known}
    return kept
