"""The activity feed: the events and ratings that each recent revision stored.

Every API process can replay it and reach the same live trends, without reading the events table.
Writers add to it through `Change.record`. A user's deletion adds a row of the type ERASURE. Other
deletions, merges and events of ignored types add nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from foldin.engine.data.events import Interactions
from foldin.store.sql.database import Database
from foldin.store.sql.packing import unpack
from foldin.store.sql.revisions import DROP_PRUNED, TRIM_EVERY
from foldin.store.sql.schema import IS_WHOLE, activity, deployment, models

# A page ends at either bound. Its first revision comes whole, which is one chunk of an import.
PAGE_REVISIONS, PAGE_INTERACTIONS = 1000, 100_000

# The deployment's own numbers travel as a row with revision 0, so that one statement reads all.
_PAGE = """
    WITH next AS (
        SELECT revision, recorded FROM activity WHERE revision > :after
        ORDER BY revision LIMIT :revisions)
    SELECT 0, recorded, NULL, revision FROM deployment
    UNION ALL
    SELECT revision, recorded, data, 0 FROM activity WHERE revision > :after AND revision <= (
        SELECT max(revision) FROM next
        WHERE recorded <= (SELECT min(recorded) FROM next) + :interactions)
"""


class Activity(NamedTuple):
    """What one transaction stored, by key. `arrivals` count up across the whole feed."""

    revision: int
    rows: Interactions


class ActivityPage(NamedTuple):
    # Oldest first.
    entries: list[Activity]
    # Ask for the next page after this. On the last page it is the deployment's revision.
    revision: int
    is_last: bool


def read_activity(database: Database, after: int) -> ActivityPage:
    bounds = {"after": after, "revisions": PAGE_REVISIONS, "interactions": PAGE_INTERACTIONS}
    return _page(database.fetch(_PAGE, bounds))


def prune_activity(database: Database) -> None:
    """Drop what every kept model version was trained on, in short transactions."""
    trained = sa.select(sa.func.min(models.c.revision)).where(IS_WHOLE).scalar_subquery()
    known = sa.select(activity.c.revision).where(activity.c.revision <= trained)
    oldest = known.order_by(activity.c.revision).limit(TRIM_EVERY).subquery()
    while True:
        with database.read() as connection:
            last = connection.scalar(sa.select(sa.func.max(oldest.c.revision)))
        if last is None:
            return
        with database.write() as connection:
            behind = deployment.update().where(deployment.c.pruned_to < last)
            connection.execute(behind.values(pruned_to=last))
            connection.exec_driver_sql(DROP_PRUNED)
        database.give_way()


def _page(rows: Sequence[Any]) -> ActivityPage:
    (_, recorded, _, revision), *found = sorted(rows, key=lambda row: row[0])
    entries = [Activity(row[0], unpack(row[2], row[1])) for row in found]
    is_last = not found or found[-1][1] == recorded
    return ActivityPage(entries, revision if is_last else entries[-1].revision, is_last)
