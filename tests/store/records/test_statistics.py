"""The running counts, against the tables that they count."""

import random
from contextlib import closing

import numpy as np

from foldin.store.records import deletion
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.merging import merge_users
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.records.statistics import read_histogram, summarise
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
from tests.store.records.stored import assert_counts_hold
from tests.store.sql.test_migrate import create_released, execute
from tests.store.transfer.test_loading import load

INSERT = "INSERT INTO ratings (user_key, item_key, value) VALUES"


def test_the_counts_follow_every_kind_of_write(database):
    rng = random.Random(0)

    def pair():
        return rng.choice("abcde"), rng.choice("vwxyz")

    def ratings():
        return [Rating(*pair(), rng.choice([1, 2.5, 5, 99])) for _ in range(6)]

    writes = [
        lambda: store_ratings(database, ratings()),
        lambda: load(database, "".join(f"{r.user},{r.item},{r.value}\n" for r in ratings())),
        lambda: store_events(database, [Event(*pair(), "view", rng.random())]),
        lambda: put_items(database, [ItemEdit(pair()[1], None, rng.sample("pqr", 2))]),
        lambda: deletion.delete_rating(database, *pair()),
        lambda: deletion.delete_events(database, *pair()),
        lambda: deletion.delete_user(database, pair()[0]),
        lambda: deletion.delete_item(database, pair()[1]),
        lambda: merge_users(database, pair()[0], pair()[0]),
    ]
    for write in rng.sample(writes * 5, 45):
        write()
        assert_counts_hold(database)
    for item in "vwxyz":
        deletion.delete_item(database, item)
    summary = summarise(database)
    assert summary.pop("event_types") == ["view"]
    assert not any(summary.values())


def test_what_an_earlier_release_writes_during_an_upgrade_is_counted(database):
    store_ratings(database, [Rating("a", "x", 5)])
    execute(database, f"{INSERT} (7, 7, 2)", "UPDATE deployment SET changes = changes + 1")
    store_ratings(database, [Rating("b", "x", 5)])
    assert [bar["count"] for bar in summarise(database)["spread"]] == [1, 2]
    store_ratings(database, [Rating("b", "x", 2)])
    assert read_histogram(database).bins[:, 2].tolist() == [2, 1]


def test_an_upgrade_counts_ratings_that_all_differ(database_url):
    values = np.append(np.random.default_rng(0).uniform(-10, 10, 900), 99)
    rows = ", ".join(f"(1, {item}, {value!r})" for item, value in enumerate(values.tolist()))
    with closing(Database(database_url)) as database:
        create_released(database, "0002")
        execute(database, f"{INSERT} {rows}", "UPDATE deployment SET changes = 901")
        migrate(database)
        bins, summary = read_histogram(database).bins, summarise(database)
    assert len(bins) == 512 and summary["ratings"] == len(values)
    assert bins[:, 2].tolist() == [((values >= a) & (values <= b)).sum() for a, b, _ in bins]
    assert summary["strays"] == [{"low": 99, "high": 99, "count": 1}]
