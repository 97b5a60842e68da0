import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from foldin.store.records.deletion import delete_item, delete_rating, delete_user
from foldin.store.records.history import read_histories
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.items import read_item
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql import schema
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import write_transaction
from tests.store.records.stored import changed_items

JOINED = """
    SELECT users.id, items.id, value, time FROM ratings
    LEFT JOIN users ON users.key = user_key LEFT JOIN items ON items.key = item_key
"""


def rows(database, query):
    with database.read() as connection:
        return connection.execute(sa.text(query)).all()


def stored(database):
    return {(user, item): (value, time) for user, item, value, time in rows(database, JOINED)}


def assert_counts_are_right(database):
    for side, table in enumerate(["users", "items"]):
        counts = dict(rows(database, f"SELECT id, ratings FROM {table} WHERE ratings <> 0"))
        assert counts == Counter(pair[side] for pair in stored(database))


def item_history(database, name):
    (history,) = read_histories(database, "item", [read_item(database, name).key])
    return history.revision, history.others.tolist(), history.values.tolist()


def test_sending_a_rating_again_changes_nothing(database):
    store_ratings(database, [Rating("ada", "1", 4)])
    queries = [f"SELECT * FROM {table}" for table in ("deployment", "users", "items", "ratings")]
    before = [rows(database, query) for query in queries]
    assert store_ratings(database, [Rating("ada", "1", 4)]) == 0
    assert [rows(database, query) for query in queries] == before


def test_a_new_value_replaces_unless_it_is_older(database):
    steps = [(4, 100, 4), (1, 99, 4), (2, 100, 2), (2, 300, 2), (5, 200, 2), (3, None, 3)]
    for value, time, expected in steps:
        store_ratings(database, [Rating("ada", "1", value, time)])
        assert stored(database)["ada", "1"][0] == expected


def test_a_batch_with_repeats_acts_as_if_sent_one_by_one(database):
    batch = [Rating("ada", "1", 1, 10), Rating("ada", "1", 2, 30), Rating("ada", "1", 3, 20)]
    assert store_ratings(database, batch) == 1
    assert stored(database) == {("ada", "1"): (2, 30)}


def test_a_failed_write_leaves_nothing(database):
    with pytest.raises(ZeroDivisionError), write_transaction(database) as change:
        change.connection.execute(schema.users.insert().values(id="ada"))
        raise ZeroDivisionError
    assert rows(database, "SELECT * FROM users") == []


def test_random_writes_and_deletions_match_a_dict(database):
    rng, expected = random.Random(0), {}
    for step in range(80):
        user, item, action = rng.choice("abcde"), rng.choice("vwxyz"), rng.random()
        if action < 0.7:
            store_ratings(database, [Rating(user, item, step % 5, step)])
            expected[user, item] = (step % 5, step)
        elif action < 0.85:
            delete_rating(database, user, item)
            expected.pop((user, item), None)
        else:
            delete, name = rng.choice([(delete_user, user), (delete_item, item)])
            delete(database, name)
            expected = {pair: kept for pair, kept in expected.items() if name not in pair}
    assert stored(database) == expected
    assert_counts_are_right(database)


def test_overlapping_writers_neither_deadlock_nor_lose_an_update(database, database_url):
    def write(writer):
        pairs = [(f"u{user}", f"i{item}") for user in range(8) for item in range(8)]
        with closing(Database(database_url)) as own:
            for step in range(5):
                random.Random(writer + step).shuffle(pairs)
                time = step * 10 + writer
                store_ratings(own, [Rating(*pair, time, time) for pair in pairs])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert list(stored(database).values()) == [(43, 43)] * 64
    assert_counts_are_right(database)


def test_a_deleted_key_is_never_given_out_again(database):
    keys = []
    for _ in range(2):
        store_ratings(database, [Rating("ada", "1", 4)])
        keys.append((delete_user(database, "ada"), delete_item(database, "1")))
    assert keys[1][0] > keys[0][0] and keys[1][1] > keys[0][1]


def test_a_much_rated_item_keeps_its_history_until_enough_has_changed(database):
    store_ratings(database, [Rating(f"u{n}", "hit", 3) for n in range(400)])
    before = item_history(database, "hit")
    for rating in [Rating("new", "hit", 5), Rating("u0", "hit", 1), Rating("u0", "hit", 2)]:
        store_ratings(database, [rating])
        assert item_history(database, "hit") == before

    store_ratings(database, [Rating("new", "hit", 4), Rating("u1", "hit", 1)])
    revision, _, values = item_history(database, "hit")
    assert revision > before[0]
    assert Counter(values) == {3: 398, 4: 1, 2: 1, 1: 1}


def test_a_deletion_is_never_put_off(database):
    store_ratings(database, [Rating(f"u{n}", "hit", 3) for n in range(400)])
    delete_user(database, "u7")
    assert len(item_history(database, "hit")[2]) == 399


def test_the_item_feed_reports_only_what_happened_since(database):
    store_ratings(database, [Rating("ada", item, 4) for item in "abcd"])
    start, items = changed_items(database, -1)
    assert len(items) == 4

    store_ratings(database, [Rating("bo", "a", 2)])
    put_items(database, [ItemEdit("b", categories=["z", "y", "z"]), ItemEdit("b", title="B")])
    deleted = delete_item(database, "c")
    changes, items = changed_items(database, start.revision)
    seen = [(name, count, own.title, own.categories) for name, (count, _, own) in items.items()]
    assert seen == [("a", 2, None, []), ("b", 1, "B", ["z", "y"])]
    assert changes.deleted.tolist() == [deleted]
    changes, items = changed_items(database, changes.revision)
    assert not (items or len(changes.deleted))


def test_a_history_keeps_every_digit(database):
    values, times = [0.1 + 0.2, -3.0, 1e-7, 4.5], [1_700_000_000.1234567, 0.0, -86_400.5, 2e9]
    rows = zip("abcd", values, times, strict=True)
    store_ratings(database, [Rating("ann", *row) for row in rows])
    found, missing = read_histories(database, "user", [1, 99])
    assert found.values.tolist() == pytest.approx(values, rel=1e-15, abs=0)
    assert found.times.tolist() == pytest.approx(times, rel=1e-15, abs=0)
    assert not len(missing.others)
