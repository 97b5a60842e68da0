"""Puts the generated sample into a database, or takes it out. It never sits beside real data."""

import io
import time

import sqlalchemy as sa

from foldin.app.demo.films import SNACK_PREFIX, sample_items
from foldin.app.demo.history import USER_PREFIX, sample_history
from foldin.app.demo.showings import add_showings, remove_shelves
from foldin.store.records.deletion import delete_item
from foldin.store.records.events import store_events
from foldin.store.records.item_edits import put_items
from foldin.store.records.items import find_items
from foldin.store.records.values import Scale
from foldin.store.shelves.settling import settle
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import write_transaction
from foldin.store.sql.schema import has_history, items, users
from foldin.store.transfer.imports.journal import finish_imports
from foldin.store.transfer.imports.loading import import_ratings


def holds_sample(database: Database) -> bool:
    return bool(_stored_items(database))


def holds_shop(database: Database) -> bool:
    """The sample of an earlier release has films and ratings alone."""
    return any(item.startswith(SNACK_PREFIX) for item in _stored_items(database))


def sample_warnings(database: Database | None) -> list[str]:
    """For the report of an import that put real data beside the sample."""
    if not (database and holds_sample(database)):
        return []
    return [
        "The database also holds the demo's generated sample, which will sway the model. "
        "`foldin demo FILE` removes it."
    ]


def add_sample(database: Database, scale: Scale | None) -> None:
    """Does nothing if there is any rating or event, or any item of the user's own."""
    finish_imports(database)
    catalogue = sample_items()
    taken = has_history(items) | items.c.id.not_in([item.id for item in catalogue])
    with database.read() as connection:
        if connection.scalar(sa.select(items.c.key).where(taken).limit(1)) is not None:
            return
    put_items(database, catalogue)
    ratings, events = sample_history(time.time(), scale or (1, 5))
    events = add_showings(database, events, _stored_items(database))
    store_events(database, sorted(events, key=lambda event: event.time or 0))
    _count_outcomes(database)
    lines = (",".join(map(str, rating)) for rating in ratings)
    import_ratings(database, io.BytesIO("\n".join(["user,item,rating,timestamp", *lines]).encode()))


def remove_sample(database: Database) -> None:
    """Its items go with all their ratings and events, whoever's they are."""
    finish_imports(database)
    _count_outcomes(database)
    remove_shelves(database, _stored_items(database).values())
    for item in _stored_items(database):
        delete_item(database, item)
    with write_transaction(database) as change:
        generated = users.c.id.startswith(USER_PREFIX) & ~has_history(users)
        change.connection.execute(users.delete().where(generated))


def _count_outcomes(database: Database) -> None:
    while settle(database):
        pass


def _stored_items(database: Database) -> dict[str, int]:
    """Their keys, by id."""
    with database.read() as connection:
        found = find_items(connection, [item.id for item in sample_items()])
    return {name: item.key for name, item in found.items()}
