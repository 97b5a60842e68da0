"""Deleting, merging and expiry, against the same done to plain lists."""

import random

import pytest

from foldin.store.records import deletion, merging
from foldin.store.records.activity import read_activity
from foldin.store.records.events import Event, store_events
from foldin.store.records.merging import merge_users
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql import database as connections
from foldin.store.sql.schema import items, ratings, users
from foldin.workers.worker import train_now
from tests.store.records.stored import (
    assert_counts_hold,
    keys,
    revision,
    stored_events,
    stored_ratings,
)


@pytest.fixture
def before(database, monkeypatch):
    """The stored events. `ann` has fewer than `bo`, and some that `bo` has too."""
    monkeypatch.setattr(deletion, "EVENTS_PER_STEP", 4)
    monkeypatch.setattr(deletion, "USERS_PER_STEP", 2)
    monkeypatch.setattr(connections, "GIVE_WAY_SECONDS", 0)
    pick = random.Random(0).choice
    people = ["ann", "bo", "bo", "bo", "cy"]
    events = [Event(pick(people), pick("xyz"), pick("ab"), pick(range(6))) for _ in range(150)]
    store_events(database, events)
    store_ratings(database, [Rating(user, "x", 3, 1) for user in ("ann", "bo", "cy")])
    return stored_events(database)


@pytest.mark.parametrize(
    ("delete", "is_gone"),
    [
        (lambda db: deletion.delete_user(db, "bo"), lambda e: e.user == "bo"),
        (lambda db: deletion.delete_item(db, "x"), lambda e: e.item == "x"),
        (lambda db: deletion.delete_events(db, "bo", "y"), lambda e: e[:2] == ("bo", "y")),
        (
            lambda db: deletion.delete_events_before(
                db, 2, deletion.users_with_events_before(db, 2)
            ),
            lambda e: e.time < 2,
        ),
    ],
    ids=["user", "item", "pair", "expiry"],
)
def test_deleting_takes_just_those_events_in_steps(database, before, delete, is_gone, monkeypatch):
    left = [len(before)]
    monkeypatch.setattr(database, "give_way", lambda: left.append(len(stored_events(database))))
    delete(database)
    assert stored_events(database) == [event for event in before if not is_gone(event)]
    assert left[1] == len(before) - 4
    assert_counts_hold(database)
    done = revision(database)
    delete(database)
    assert revision(database) == done


@pytest.mark.parametrize(
    ("delete", "name"), [(deletion.delete_user, "bo"), (deletion.delete_item, "x")]
)
def test_a_deletion_that_its_process_left_is_finished(database, before, delete, name, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(database, "give_way", lambda: 1 / 0)
        delete(database, name)
    deletion.finish_deletions(database)
    assert len(stored_events(database)) == len(before) - 4
    monkeypatch.setattr(deletion, "ABANDONED_AFTER_SECONDS", -1)
    deletion.finish_deletions(database)
    assert stored_events(database) == [event for event in before if name not in event[:2]]
    assert name not in keys(database, users) | keys(database, items)
    assert database.fetch("SELECT * FROM deletions", {}) == []
    assert_counts_hold(database)


def test_what_comes_for_an_id_during_its_deletion_starts_afresh(database, before, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(database, "give_way", lambda: 1 / 0)
        deletion.delete_user(database, "bo")
    merge_users(database, "new", "bo")
    merge_users(database, "bo", "cy")
    store_ratings(database, [Rating("bo", "y", 5, 2)])
    monkeypatch.setattr(deletion, "ABANDONED_AFTER_SECONDS", -1)
    deletion.finish_deletions(database)
    left = [it._replace(user="bo") if it.user == "cy" else it for it in before if it.user != "bo"]
    assert stored_events(database) == left
    assert ("bo", "y", 5, 2) in stored_ratings(database)
    assert keys(database, users).keys() == {"ann", "bo"}
    assert_counts_hold(database)


@pytest.mark.parametrize(("table", "name"), [(users, "bo"), (items, "y")])
def test_events_whose_owner_the_first_release_deleted_go_before_a_training(
    database, before, table, name
):
    deletion.delete_rating(database, "bo", "x")
    with database.write() as connection:
        connection.execute(table.delete().filter_by(id=name))
    train_now(database, None, "baseline")
    left = [event for event in before if name not in event[:2]]
    assert database.fetch("SELECT count(*) FROM events", {}) == [(len(left),)]
    assert_counts_hold(database)


@pytest.mark.parametrize(("user", "guest"), [("ann", "bo"), ("bo", "ann"), ("new", "bo")])
def test_a_merge_keeps_each_event_once_and_the_later_rating(database, before, user, guest):
    store_ratings(database, [Rating("ann", "y", 1, 5), Rating("bo", "y", 2, 6)])
    store_ratings(database, [Rating("ann", "z", 1, 9), Rating("bo", "z", 2, 8)])
    store_ratings(database, [Rating("ann", "tie", 1, 7), Rating("bo", "tie", 2, 7)])
    store_ratings(database, [Rating("ann", "timed", 1, -5), Rating("bo", "timed", 2, 7)])
    store_ratings(database, [Rating("ann", "own", 1, 7)])
    with database.write() as connection:
        timed = ratings.update().filter_by(item_key=keys(database, items)["timed"], value=2)
        connection.execute(timed.values(time=None))
    old, recorded = keys(database, users), len(read_activity(database, 0).entries)
    for _ in range(2):
        merge_users(database, user, guest)

    expected = {event._replace(user=user) if event.user == guest else event for event in before}
    assert sorted(stored_events(database)) == sorted(expected)
    own = {item: value for name, item, value, _ in stored_ratings(database) if name == user}
    if user == "new":
        assert own == {"x": 3, "y": 2, "z": 2, "tie": 2, "timed": 2}
    else:
        tie = 1 if user == "ann" else 2
        assert own == {"x": 3, "y": 2, "z": 1, "tie": tie, "timed": 1, "own": 1}
    # The larger history stayed where it was.
    assert keys(database, users)[user] == old["bo"] and guest not in keys(database, users)
    assert len(read_activity(database, 0).entries) == recorded
    assert_counts_hold(database)


def test_a_merge_that_fails_changes_nothing(database, before, monkeypatch):
    monkeypatch.delattr(merging, "_move_ratings")
    with pytest.raises(NameError):
        merge_users(database, "bo", "ann")
    assert stored_events(database) == before
