"""Events from a file into the database, and out again."""

import random

import pytest

from foldin.engine.data.events import RATING, Interactions
from foldin.store.records.activity import read_activity
from foldin.store.records.events import Event, store_events
from foldin.store.sql import schema
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.kinds import spool
from foldin.store.transfer.files.options import EventOptions
from foldin.store.transfer.imports import event_chunks, journal, locality, rating_chunks
from foldin.store.transfer.imports.loading import import_events, import_ratings
from tests.store.transfer.samples import AWKWARD_IDS, events, stream, text
from tests.store.transfer.stored import die_at, empty, everything, exported

HEADER = ["user", "item", "type", "timestamp", "value"]
MANY = [(f"u{n % 7}", f"i{n % 11}", f"t{n % 3}", 1.7e9 + n // 20, n) for n in range(45)]


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(event_chunks, "CHUNK_EVENTS", 10)
    monkeypatch.setattr(rating_chunks, "CHUNK_RATINGS", 10)
    monkeypatch.setattr(journal, "ABANDONED_AFTER_SECONDS", 0)


@pytest.fixture(params=["in file order", "by user"])
def _either_order(request, monkeypatch):
    if request.param == "by user":
        monkeypatch.setattr(locality, "MOST_RECORDED", 20)
        monkeypatch.setattr(locality, "_ROWS_PER_DIVISION", 20)
        monkeypatch.setattr(spool, "_PARTITION_RECORDS", 25)


def load(database, rows, **more):
    return import_events(database, stream(text(header=HEADER, rows=rows)), **more)


def feed(database):
    """The user, item and value of each row of the activity feed, and its types."""
    rows = Interactions.joined([entry.rows for entry in read_activity(database, 0).entries])
    tables = everything(database)
    users, items = ({row.key: row.id for row in tables[side]} for side in ("users", "items"))
    ids = map(users.get, rows.users), map(items.get, rows.items)
    return list(zip(*ids, rows.values, strict=True)), set(rows.types)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_export_then_import_restores_everything(database, form):
    times = [1_700_000_000.123, 1_700_000_000.1234567, -86_400.5, 0, 45_306, 3]
    values = [None, 0.1 + 0.2, -5, 0, 1e-7]
    rows = [
        (AWKWARD_IDS[n % 5], name, AWKWARD_IDS[-n][:64], times[n % 6], values[n % 5])
        for n, name in enumerate(AWKWARD_IDS)
    ]
    store_events(database, [*rows, Event("a", "b", "view"), Event("a", "b", "view")])
    file = exported(database, form, "events")
    assert events(file)[: len(rows)] == sorted(rows, key=lambda row: row[3])
    empty(database)
    assert import_events(database, stream(file)).changed == len(rows) + 2
    assert exported(database, form, "events") == file


def test_importing_twice_changes_nothing(database):
    assert load(database, MANY * 2).changed == len(MANY)
    before = everything(database)
    assert load(database, MANY).changed == 0
    assert everything(database) == before
    for side in "users", "items":
        assert sum(row.events for row in before[side]) == len(MANY)


@pytest.mark.usefixtures("_either_order")
def test_rows_with_no_time_all_count_and_keep_their_order(database):
    rows = [("a", f"i{n % 2}", "view", "", n) for n in range(25)]
    assert load(database, rows).changed == load(database, rows).changed == 25
    assert [row[4] for row in events(exported(database, kind="events"))] == [*range(25)] * 2


@pytest.mark.usefixtures("_either_order")
def test_events_of_one_moment_keep_their_order_among_other_writes(database):
    rows = [(*row[:3], 5, row[4]) for row in random.Random(0).sample(MANY, len(MANY))]
    before, after = ("u1", "first", "t0", 5, 1), ("u1", "last", "t0", 5, 1)
    store_events(database, [before])
    load(database, rows + rows[::4], options=EventOptions(duplicates="sum"))
    store_events(database, [after])
    assert load(database, rows).changed == 0
    summed = [(*row[:4], row[4] * (1 if n % 4 else 2)) for n, row in enumerate(rows)]
    assert events(exported(database, kind="events")) == [before, *summed, after]


@pytest.mark.parametrize("size", [5, 40], ids=["one chunk", "several"])
def test_a_65th_type_stores_nothing(database, size):
    store_events(database, [Event("a", "b", f"old {n}", 1) for n in range(61)])
    before = everything(database)
    with pytest.raises(FileError, match="'late' would be event type number 65"):
        load(database, [*MANY[:size], ("a", "b", "late", 1, 1)])
    assert everything(database) == before


@pytest.mark.usefixtures("_either_order")
def test_an_interrupted_import_is_completed_with_the_types_it_reserved(database):
    with pytest.raises(KeyboardInterrupt):
        load(database, [*MANY, ("a", "b", "late", 1.8e9, 1)], progress=die_at(0.1))
    assert 0 < len(everything(database)[schema.events.name]) < len(MANY)
    assert '"late"' in everything(database)["deployment"].pop().event_types
    assert events(exported(database, kind="events")) == [*MANY, ("a", "b", "late", 1.8e9, 1)]


def test_the_feed_gets_new_events_in_file_order(database):
    rows = random.Random(0).sample(MANY, len(MANY))
    load(database, rows[10:20])
    load(database, rows)
    expected = [(user, item, n) for user, item, _, _, n in rows[10:20] + rows[:10] + rows[20:]]
    assert feed(database)[0] == expected


def test_the_feed_gets_changed_ratings_in_file_order(database):
    rows = [(user, item, n) for user, item, _, _, n in random.Random(0).sample(MANY, len(MANY))]
    for some in [*rows[10:20], (*rows[30][:2], -1)], rows:
        import_ratings(database, stream(text(header=None, rows=some)))
    expected = [*rows[10:20], (*rows[30][:2], -1), *rows[:10], *rows[20:]]
    assert feed(database) == (expected, {RATING})
