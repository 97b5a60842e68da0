import asyncio

import numpy as np
import pytest

from foldin.app.serving import timelines
from foldin.engine.data.events import RATING
from foldin.store.records import timeline
from foldin.store.records.events import Event, store_events
from foldin.store.records.lookup import Entry, Lookup
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.records.timeline import read_event_items, read_item_users, read_timeline
from foldin.store.records.users import read_user_events
from foldin.store.sql.async_reader import open_async_reader
from foldin.store.sql.schema import items, users
from tests.store.records.stored import keys


def test_it_has_the_latest_events_and_every_rating_in_time_order(database, monkeypatch):
    monkeypatch.setattr(timeline, "LATEST_EVENTS", 3)
    times = {"late": 9, "old": 1, "z": 5, "a": 5}
    store_events(database, [Event("ann", item, "view", time) for item, time in times.items()])
    store_events(database, [Event("bo", "a", "buy", 7, 2)])
    store_ratings(database, [Rating("ann", "z", 4.5, 5), Rating("ann", "first", 1, 0)])
    rows, item = read_timeline(database, 1).rows, keys(database, items)
    assert rows.items.tolist() == [item[name] for name in ("first", "z", "a", "z", "late")]
    assert rows.types.tolist() == [RATING, 0, 0, RATING, 0]
    np.testing.assert_equal(
        [rows.times, rows.values], [[0, 5, 5, 5, 9], [1, np.nan, np.nan, 4.5, np.nan]]
    )
    assert read_timeline(database, 99).rows.size == 0


@pytest.mark.parametrize("events", [1, 10**6], ids=["scanning", "probing"])
def test_the_items_of_a_user_are_those_with_any_event(database, events):
    store_events(
        database, [Event("ann", item, "view") for item in "cacca"] + [Event("bo", "b", "x")]
    )
    store_ratings(database, [Rating("ann", "d", 3)])
    found = read_event_items(database, Entry(keys(database, users)["ann"], 0, 1, events))
    assert found.tolist() == sorted(map(keys(database, items).get, "ac"))


def test_the_users_of_an_item_are_distinct_and_bounded(database):
    store_events(
        database, [Event(user, "tea", "view") for user in "abcabc"] + [Event("d", "x", "y")]
    )
    store_ratings(database, [Rating("a", "tea", 3), Rating("e", "tea", 3)])
    tea, user = keys(database, items)["tea"], keys(database, users)
    assert read_item_users(database, tea, 10).tolist() == [user[name] for name in "abce"]
    assert read_item_users(database, tea, 2).tolist() == [user[name] for name in "abe"]


def test_pages_fit_together_across_equal_times(database):
    store_events(database, [Event("ann", str(n), "view", n // 4) for n in range(10)])
    seen, before = [], None
    while page := read_user_events(database, 1, before, 3):
        seen, before = [*seen, *(event.item for event in page)], (page[-1].time, page[-1].arrival)
    assert seen == list("9876543210")


def test_the_cache_follows_either_revision(database, monkeypatch):
    for module in (timeline, timelines):
        monkeypatch.setattr(module, "LATEST_EVENTS", 2)

    async def follow():
        reader, seen = open_async_reader(database), []
        lookup, cached = Lookup(database, reader), timelines.Timelines(database, reader)
        for item in "abRcd":
            if item == "R":
                store_ratings(database, [Rating("ann", item, 3)])
            else:
                store_events(database, [Event("ann", item, "view")])
            entry = (await lookup.find(["ann"])).users.get("ann")
            read = await cached.of(entry), await cached.event_items(entry)
            with monkeypatch.context() as patch:
                for name in ("ask_timeline", "read_event_items"):
                    patch.delattr(timelines, name)
                np.testing.assert_equal(
                    (await cached.of(entry), await cached.event_items(entry)), read
                )
            seen.append((sorted(read[0].items), read[1].tolist()))
        await reader.close()
        return seen

    assert asyncio.run(follow())[1:] == [
        ([1, 2], [1, 2]),
        ([1, 2, 3], [1, 2]),
        ([2, 3, 4], [1, 2, 4]),
        ([3, 4, 5], [1, 2, 4, 5]),
    ]
