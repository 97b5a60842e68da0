"""Deletes ratings, events, users and items. Deleting what is not there changes nothing.

Events go a bounded number to a transaction, so that other writers get their turns. A user or an
item goes with its last events. The first step takes its id away, so that whatever comes for that id
afterwards starts afresh. It also records the deletion, so if the process dies before the last step,
`finish_deletions` does the rest.
"""

import secrets
import time
from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from foldin.engine.data.events import ERASURE, Interactions
from foldin.engine.ranking.state.event_kinds import keys_named
from foldin.store.records.counts import counting_events
from foldin.store.records.exclusions import Exclusion, exclude_from_imports
from foldin.store.records.job_labels import erase_label
from foldin.store.shelves.visitors import erase_outcomes, erase_visitor
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND, LARGE
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import (
    deleted_items,
    deletions,
    deployment,
    events,
    item_categories,
    items,
    ratings,
    users,
)
from foldin.store.sql.statements import is_sqlite, run_together

# Deleting this many holds the write lock for a few tenths of a second at most.
EVENTS_PER_STEP = 20_000
# Expiry names this many users in a statement, which is within both databases' limits.
USERS_PER_STEP = 5_000
# A live process takes a step far more often than this.
ABANDONED_AFTER_SECONDS = 10.0
# What the id of a user or an item starts with during its deletion.
_NAMELESS = "deleted-"
_OWNERS = {users: events.c.user_key, items: events.c.item_key}

Condition = sa.ColumnElement[bool]


def delete_rating(database: Database, user_id: str, item_id: str) -> None:
    with write_transaction(database) as change:
        exclude_from_imports(change.connection, Exclusion("ratings", user_id, item_id))
        user, item = _key(change, users, user_id), _key(change, items, item_id)
        if user is not None and item is not None:
            _delete_ratings(change, (ratings.c.user_key == user) & (ratings.c.item_key == item))


def delete_events(
    database: Database, user_id: str, item_id: str, types: Sequence[str] = ()
) -> None:
    """One user's events on one item: those of these types, or all if none is given."""
    user = sa.select(users.c.key).filter_by(id=user_id).scalar_subquery()
    item = sa.select(items.c.key).filter_by(id=item_id).scalar_subquery()
    chosen = (events.c.user_key == user) & (events.c.item_key == item)
    with write_transaction(database) as change:
        for name in [*types] if types else [None]:
            exclude_from_imports(change.connection, Exclusion("events", user_id, item_id, name))
        if types:
            chosen &= events.c.type.in_(keys_named(change.event_types, types))
        elif (item_key := _key(change, items, item_id)) is not None:
            erase_outcomes(change.connection, user_id, item_key)
    _delete_in_steps(database, chosen)


def delete_user(database: Database, user_id: str) -> int | None:
    """Returns the key that the user had."""
    return _delete_named(database, users, user_id)


def delete_item(database: Database, item_id: str) -> int | None:
    """Returns the key that the item had."""
    return _delete_named(database, items, item_id)


def finish_deletions(database: Database) -> None:
    """Complete those that a process began and left."""
    query = "SELECT side, key, id FROM deletions WHERE stepped_at < :cutoff"
    for side, key, name in database.fetch(query, {"cutoff": time.time() - ABANDONED_AFTER_SECONDS}):
        _finish(database, users if side == users.name else items, key, name)


def delete_orphaned_events(database: Database) -> None:
    """Release 0.1 knows no events, so if it outlives a migration it deletes only their owners."""
    for table, owner in _OWNERS.items():
        counted = sa.select(sa.func.coalesce(sa.func.sum(table.c.events), 0)).scalar_subquery()
        with database.read(BACKGROUND) as connection:
            if connection.scalar(sa.select(deployment.c.events == counted)):
                continue
            orphans = sa.select(owner).distinct().where(~sa.exists().where(table.c.key == owner))
            keys = connection.scalars(orphans).all()
        for key in keys:
            _delete_in_steps(database, owner == key)


def users_with_events_before(database: Database, cutoff: float) -> list[int]:
    """Their keys. This takes no lock, and one look into the index for each user."""
    own = sa.select(events.c.time).where(events.c.user_key == users.c.key)
    oldest = own.order_by(events.c.time).limit(1).scalar_subquery()
    with database.read(BACKGROUND) as connection:
        found = sa.select(users.c.key).where(users.c.events > 0, oldest < cutoff)
        return list(connection.scalars(found))


def delete_events_before(database: Database, cutoff: float, user_keys: list[int]) -> None:
    for start in range(0, len(user_keys), USERS_PER_STEP):
        some = user_keys[start : start + USERS_PER_STEP]
        _delete_in_steps(database, events.c.user_key.in_(some) & (events.c.time < cutoff))
        database.give_way()


def delete_some_events(change: Change, chosen: Condition) -> bool:
    """One step's worth. Returns whether there may be more."""
    if is_sqlite(change.connection):
        some = sa.select(*events.primary_key).where(chosen).limit(EVENTS_PER_STEP)
        among = sa.tuple_(*events.primary_key).in_(some.correlate(None))
    else:
        # By physical address, since a join on the primary key may be planned as a whole scan.
        address: sa.ColumnElement[str] = sa.literal_column("ctid")
        addresses = sa.select(address).select_from(events).where(chosen).limit(EVENTS_PER_STEP)
        among = address.op("=", is_comparison=True)(
            sa.any_(sa.func.array(addresses.correlate(None).scalar_subquery()))
        )
    delete = events.delete().where(among).returning(events.c.user_key, events.c.item_key)
    if gone := [tuple(row) for row in change.connection.execute(delete)]:
        user_keys, item_keys = np.array(gone).T
        run_together(change.connection, counting_events(change, user_keys, item_keys, -1))
        change.events_deleted += len(gone)
    return len(gone) == EVENTS_PER_STEP


def _delete_in_steps(database: Database, chosen: Condition) -> None:
    while True:
        with write_transaction(database, LARGE) as change:
            if not delete_some_events(change, chosen):
                return
        database.give_way()


def _delete_named(database: Database, table: sa.Table, name: str) -> int | None:
    exclusion = Exclusion(user_id=name) if table is users else Exclusion(item_id=name)
    while True:
        with write_transaction(database, LARGE) as change:
            # Someone who has only seen lists is no user, and has showings all the same.
            if table is users and erase_visitor(change.connection, name):
                continue
            exclude_from_imports(change.connection, exclusion)
            erase_label(change.connection, table, name)
            if (key := _key(change, table, name)) is not None:
                _take_step(change, table, key, name)
            # With any that an earlier request began.
            begun = sa.select(deletions.c.key).filter_by(side=table.name, id=name)
            unfinished = change.connection.scalars(begun).all()
        for own in unfinished:
            _finish(database, table, own, name)
        return key or next(iter(unfinished), None)


def _finish(database: Database, table: sa.Table, key: int, name: str) -> None:
    has_more = True
    while has_more:
        database.give_way()
        with write_transaction(database, LARGE) as change:
            has_more = _take_step(change, table, key, name)


def _take_step(change: Change, table: sa.Table, key: int, name: str) -> bool:
    """Returns whether there is more to do."""
    execute = change.connection.execute
    execute(deletions.delete().filter_by(side=table.name, key=key))
    current = execute(sa.select(table.c.id).filter_by(key=key)).scalar()
    # Earlier releases left it its id, so a merge may have given the key to someone else.
    if current is None or not (current == name or current.startswith(_NAMELESS)):
        return False
    if not delete_some_events(change, _OWNERS[table] == key):
        if table is users:
            _remove_user(change, key)
        else:
            _remove_item(change, key, name)
        return False
    if current == name:
        unlisted = {"hidden": True, "touched": change.revision} if table is items else {}
        nameless = _NAMELESS + secrets.token_hex(16)
        execute(table.update().filter_by(key=key).values(id=nameless, **unlisted))
        change.catalogue = True
    execute(deletions.insert().values(side=table.name, key=key, id=name, stepped_at=time.time()))
    return True


def _remove_user(change: Change, key: int) -> None:
    _delete_ratings(change, ratings.c.user_key == key)
    change.connection.execute(users.delete().filter_by(key=key))
    # So that API processes take the user out of the trends before their next list.
    erasure = Interactions.of_items(np.zeros(1, np.int64), ERASURE)
    change.record(erasure._replace(users=np.array([key])))
    change.catalogue = True


def _remove_item(change: Change, key: int, name: str) -> None:
    _delete_ratings(change, ratings.c.item_key == key)
    change.connection.execute(item_categories.delete().filter_by(item_key=key))
    change.connection.execute(items.delete().filter_by(key=key))
    change.connection.execute(
        deleted_items.insert().values(key=key, revision=change.revision, id=name)
    )
    change.items, change.catalogue = 1, True


def _key(change: Change, table: sa.Table, name: str) -> int | None:
    key: int | None = change.connection.scalar(sa.select(table.c.key).filter_by(id=name))
    return key


def _delete_ratings(change: Change, chosen: Condition) -> None:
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
    change.ratings = drop_ratings(change, chosen)


def drop_ratings(change: Change, *chosen: Condition) -> int:
    """Returns how many there were. The counts of their users and items are left to the caller."""
    delete = ratings.delete().where(*chosen).returning(ratings.c.value)
    values = change.connection.scalars(delete).all()
    change.count_values(removed=values)
    return len(values)
