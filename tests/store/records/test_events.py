import time

import pytest
import sqlalchemy as sa

from foldin.store.errors import TooManyTypesError
from foldin.store.records import event_rows
from foldin.store.records.events import Event, read_type_names, store_events
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql.schema import items, users
from tests.store.records.stored import assert_counts_hold, changed_items, revision, stored_events


def test_events_come_back_exactly_and_equal_times_keep_their_order(database):
    first = [Event("ann", name, "view", 100.0) for name in "zam"]
    second = [Event("ann", "b", "buy", 100.0, 0.1 + 0.2), Event("ann", "c", "view", -1e9 + 1 / 3)]
    assert [store_events(database, batch) for batch in (first, second, [])] == [3, 2, 0]
    assert stored_events(database) == [second[1], *first, second[0]]
    assert_counts_hold(database)


def test_the_same_user_item_type_and_time_is_one_event(database, monkeypatch):
    monkeypatch.setattr(event_rows, "_SQLITE_ROWS_PER_STATEMENT", 2)
    one = Event("ann", "tea", "buy", 5.0, 1.0)
    others = [one._replace(type="view"), one._replace(item="jam"), one._replace(time=6.0)]
    assert store_events(database, [one, one._replace(value=2.0)]) == 1
    assert store_events(database, [one, *others, one._replace(user="bo")]) == 4
    before = revision(database)
    assert store_events(database, [*others, one]) == 0
    assert revision(database) == before
    assert stored_events(database) == [one, *others, one._replace(user="bo")]
    assert_counts_hold(database)


def test_events_with_no_time_all_count_in_order(database):
    batch, began = [Event("ann", item, "view") for item in "abaab" * 100], time.time()
    assert store_events(database, batch) + store_events(database, batch) == 1000
    stored = stored_events(database)
    assert [event._replace(time=None) for event in stored] == batch * 2
    assert began <= stored[0].time < stored[-1].time <= time.time() + 0.001


def test_a_type_too_many_stores_nothing(database):
    store_events(database, [Event("ann", "tea", f"type {n}") for n in range(63)])
    with pytest.raises(TooManyTypesError, match="'two' would be event type number 65"):
        store_events(database, [Event("bo", "jam", "one"), Event("bo", "jam", "two")])
    assert store_events(database, [Event("ann", "tea", "two")]) == 1
    assert list(changed_items(database, -1)[1]) == ["tea"]
    with database.read() as connection:
        assert read_type_names(connection)[-1] == "two"


def test_an_event_leaves_ratings_revisions_alone_and_touches_only_a_new_item(database):
    store_ratings(database, [Rating("ann", "tea", 4)])
    before = revision(database)
    store_events(database, [Event("ann", "tea", "view"), Event("ann", "jam", "view")])
    assert list(changed_items(database, before)[1]) == ["jam"]
    with database.read() as connection:
        for table in (users, items):
            first = connection.execute(sa.select(table).filter_by(key=1)).one()
            assert (first.revision, first.event_revision) == (before, revision(database))
        assert list(connection.scalars(sa.select(items.c.key).order_by("key"))) == [1, 2]
