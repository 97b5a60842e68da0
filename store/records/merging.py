"""Gives a guest's events, ratings and showings to a user, and deletes the guest, all at once."""

from typing import Any

import sqlalchemy as sa

from foldin.store.records import deletion
from foldin.store.shelves.visitors import move_visitor
from foldin.store.sql.database import Database
from foldin.store.sql.limits import LARGE
from foldin.store.sql.revisions import Change, write_transaction
from foldin.store.sql.schema import events, items, ratings, users


def merge_users(database: Database, user_id: str, guest_id: str) -> int | None:
    """Returns the key that is no longer used."""
    with write_transaction(database, LARGE) as change:
        if guest_id != user_id:
            # A guest who has only seen lists is no user, and has showings all the same.
            move_visitor(change.connection, guest_id, user_id)
        rows = change.connection.execute(users.select().where(users.c.id.in_([user_id, guest_id])))
        found = {row.id: row for row in rows}
        user, guest = found.get(user_id), found.get(guest_id)
        if guest is None or guest is user:
            return None
        if user is None:
            change.connection.execute(users.update().filter_by(key=guest.key).values(id=user_id))
            return None
        # Moving a large history would hold the write lock for long. If the guest's is the larger
        # one, the user's moves instead, and the guest's key takes the user's id.
        swap = guest.events > max(user.events, deletion.EVENTS_PER_STEP)
        source, target = (user, guest) if swap else (guest, user)
        _move_events(change, source, target)
        _move_ratings(change, source, target, source_wins_ties=swap)
        change.connection.execute(users.delete().filter_by(key=source.key))
        if swap:
            change.connection.execute(users.update().filter_by(key=target.key).values(id=user_id))
    return int(source.key)


def _move_events(change: Change, source: Any, target: Any) -> None:
    if not source.events:
        return
    own, other = events.c.user_key == source.key, events.alias()
    same = (other.c[name] == events.c[name] for name in ("item_key", "type", "time"))
    twin = sa.select(other.c.arrival).where(other.c.user_key == target.key, *same)
    while deletion.delete_some_events(change, own & twin.scalar_subquery().is_not(None)):
        pass
    execute, now = change.connection.execute, {"event_revision": change.revision}
    execute(items.update().where(items.c.key.in_(sa.select(events.c.item_key).where(own))), now)
    change.events_moved = execute(events.update().where(own).values(user_key=target.key)).rowcount
    gained = users.c.events + change.events_moved
    execute(users.update().filter_by(key=target.key).values(events=gained, **now))


def _move_ratings(change: Change, source: Any, target: Any, source_wins_ties: bool) -> None:
    """Of two ratings of an item the later stays. One with no time is older than any with one."""
    if not source.ratings:
        return
    execute, other = change.connection.execute, ratings.alias()
    own, theirs = ratings.c.user_key == source.key, ratings.c.user_key == target.key
    rated = items.c.key.in_(sa.select(ratings.c.item_key).where(own))
    shared = sa.select(sa.func.count()).where(theirs, ratings.c.item_key == items.c.key)
    execute(
        items.update()
        .where(rated)
        .values(ratings=items.c.ratings - shared.scalar_subquery(), deferred=0)
        .values(revision=change.revision, touched=change.revision)
    )
    rival = sa.exists().where(other.c.item_key == ratings.c.item_key)
    new, old = (sa.func.coalesce(table.c.time, -1e18) for table in (other, ratings))
    wins = new >= old if source_wins_ties else new > old
    beaten = rival.where(other.c.user_key == source.key, wins)
    replaced = deletion.drop_ratings(change, theirs, beaten)
    deletion.drop_ratings(change, own, rival.where(other.c.user_key == target.key))
    moved = execute(ratings.update().where(own).values(user_key=target.key)).rowcount
    count = users.c.ratings + moved - replaced
    execute(
        users.update().filter_by(key=target.key).values(ratings=count, revision=change.revision)
    )
    change.ratings = source.ratings
