"""Puts the generated sample into a database, or takes it out. It never sits beside real data."""

import io

import sqlalchemy as sa

from foldin.app.demo.sample import USER_PREFIX, sample_items, sample_ratings
from foldin.store.records.deletion import delete_item
from foldin.store.records.items import find_items, put_items
from foldin.store.records.values import Scale
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import write_transaction
from foldin.store.sql.schema import has_history, items, users
from foldin.store.transfer.imports.journal import finish_imports
from foldin.store.transfer.imports.loading import import_ratings


def holds_sample(database: Database) -> bool:
    return bool(_stored_films(database))


def sample_warnings(database: Database | None) -> list[str]:
    """For the report of an import that put real ratings beside the sample."""
    if not (database and holds_sample(database)):
        return []
    return [
        "The database also holds the demo's generated sample, which will sway the model. "
        "`foldin demo FILE` removes it."
    ]


def add_sample(database: Database, scale: Scale | None) -> None:
    """Does nothing if there is any rating or event, or any item of the user's own."""
    finish_imports(database)
    films = sample_items()
    taken = has_history(items) | items.c.id.not_in([film.id for film in films])
    with database.read() as connection:
        if connection.scalar(sa.select(items.c.key).where(taken).limit(1)) is not None:
            return
    put_items(database, films)
    lines = (",".join(map(str, rating)) for rating in sample_ratings(scale or (1, 5)))
    import_ratings(database, io.BytesIO("\n".join(["user,item,rating,timestamp", *lines]).encode()))


def remove_sample(database: Database) -> None:
    """Its films go with all their ratings and events, whoever's they are."""
    finish_imports(database)
    for film in _stored_films(database):
        delete_item(database, film)
    with write_transaction(database) as change:
        generated = users.c.id.startswith(USER_PREFIX) & ~has_history(users)
        change.connection.execute(users.delete().where(generated))


def _stored_films(database: Database) -> list[str]:
    with database.read() as connection:
        return list(find_items(connection, [film.id for film in sample_items()]))
