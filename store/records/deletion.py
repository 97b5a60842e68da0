"""Deletes ratings, users and items. Deleting what is not there changes nothing."""

import sqlalchemy as sa

from foldin.store.sql.database import Database
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import deleted_items, item_categories, items, ratings, users


def delete_rating(database: Database, user_id: str, item_id: str) -> None:
    with write_transaction(database) as change:
        user, item = _key(change, users, user_id), _key(change, items, item_id)
        if user is not None and item is not None:
            _delete_ratings(change, (ratings.c.user_key == user) & (ratings.c.item_key == item))


def delete_user(database: Database, user_id: str) -> int | None:
    """Returns the key that the user had."""
    with write_transaction(database) as change:
        if (key := _key(change, users, user_id)) is not None:
            _delete_ratings(change, ratings.c.user_key == key)
            change.connection.execute(users.delete().filter_by(key=key))
    return key


def delete_item(database: Database, item_id: str) -> int | None:
    """Returns the key that the item had."""
    with write_transaction(database) as change:
        if (key := _key(change, items, item_id)) is not None:
            _delete_ratings(change, ratings.c.item_key == key)
            change.connection.execute(item_categories.delete().filter_by(item_key=key))
            change.connection.execute(items.delete().filter_by(key=key))
            change.connection.execute(
                deleted_items.insert().values(key=key, revision=change.revision)
            )
            change.catalogue = True
    return key


def _key(change: Change, table: sa.Table, name: str) -> int | None:
    key: int | None = change.connection.scalar(sa.select(table.c.key).filter_by(id=name))
    return key


def _delete_ratings(change: Change, chosen: sa.ColumnElement[bool]) -> None:
    """`chosen` is one user's or one item's, so each survivor loses exactly one rating."""
    change.connection.execute(
        users.update()
        .where(users.c.key.in_(sa.select(ratings.c.user_key).where(chosen)))
        .values(ratings=users.c.ratings - 1, revision=change.revision)
    )
    change.connection.execute(
        items.update()
        .where(items.c.key.in_(sa.select(ratings.c.item_key).where(chosen)))
        .values(ratings=items.c.ratings - 1, deferred=0)
        .values(revision=change.revision, touched=change.revision)
    )
    change.ratings = change.connection.execute(ratings.delete().where(chosen)).rowcount
