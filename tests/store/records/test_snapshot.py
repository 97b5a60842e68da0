from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa

from foldin.engine.data.events import RATING
from foldin.store.records import scans
from foldin.store.records.deletion import delete_user
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.records.snapshot import open_snapshot
from foldin.store.sql.schema import items, ratings, users
from tests.store.records.stored import keys, stored_events


def as_rows(data):
    times = [None if np.isnan(time) else time for time in data.times]
    keys = data.user_ids.ids[data.users], data.item_ids.ids[data.items]
    return sorted(zip(*keys, data.values, times, strict=True))


def stored_rows(database):
    query = sa.select(*ratings.c["user_key", "item_key", "value", "time"])
    with database.read() as connection:
        return sorted(map(tuple, connection.execute(query)))


@pytest.mark.parametrize("per_query", [7, 100, 10**6])
def test_every_value_and_time_arrives_exactly(rated, monkeypatch, per_query):
    monkeypatch.setattr(scans, "ROWS_PER_QUERY", per_query)
    store_ratings(rated, [Rating("exact", "horror-1", 0.1 + 0.2, 1e9 + 1 / 3)])
    put_items(rated, [ItemEdit("never rated", "Unseen")])
    delete_user(rated, "comedy-fan-3")
    with rated.write() as connection:
        connection.execute(ratings.update().where(ratings.c.value == 2).values(time=None))
    with open_snapshot(rated) as snapshot:
        data = snapshot.read()
    assert as_rows(data) == stored_rows(rated)
    assert np.bincount(data.items, minlength=len(data.item_ids)).all()


def test_slices_of_the_users_read_shards_that_add_up(rated):
    with open_snapshot(rated) as whole:
        shards = [
            replace(whole, user_keys=whole.user_keys[part], user_counts=whole.user_counts[part])
            for part in (slice(0, 11), slice(11, None))
        ]
        assert [row for shard in shards for row in as_rows(shard.read())] == stored_rows(rated)


@pytest.mark.parametrize("per_query", [7, 10**6])
def test_the_log_has_every_event_and_rating_over_every_item(rated, monkeypatch, per_query):
    monkeypatch.setattr(scans, "ROWS_PER_QUERY", per_query)
    put_items(rated, [ItemEdit("untouched")])
    store_events(rated, [Event("guest", item, "view", 5) for item in ("z", "horror-1", "a")])
    store_events(rated, [Event("horror-fan-0", "z", "buy", 1e9 + 1 / 3, 2.5)])
    with open_snapshot(rated) as snapshot:
        log = snapshot.log().read()
        assert as_rows(snapshot.ratings_in(log)) == stored_rows(rated)
        assert snapshot.ratings_in(log).item_ids.ids.tolist() == snapshot.item_keys.tolist()
    user, item = ({key: id_ for id_, key in keys(rated, table).items()} for table in (users, items))
    assert log.item_ids.ids.tolist() == sorted(item)
    rows = log.rows.take(log.rows.types != RATING).in_time_order()
    events = [
        Event(
            user[log.user_ids.ids[u]],
            item[log.item_ids.ids[i]],
            log.type_names[kind],
            time,
            None if np.isnan(value) else value,
        )
        for u, i, kind, time, value, _ in zip(*rows, strict=True)
    ]
    assert events == stored_events(rated)


def test_a_write_during_the_snapshot_is_left_out_and_marked_as_later(rated):
    before = stored_rows(rated)
    with open_snapshot(rated) as snapshot:
        store_ratings(rated, [Rating("horror-fan-0", "new", 5), Rating("late", "horror-0", 1)])
        delete_user(rated, "drama-fan-1")
        assert as_rows(snapshot.read()) == before
    later = sa.select(users.c.id).where(users.c.revision > snapshot.watermark.revision)
    with rated.read() as connection:
        assert set(connection.scalars(later)) == {"horror-fan-0", "late"}
