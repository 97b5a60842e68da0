"""Round trips decide how long a request takes once the database is on another machine."""

import pytest

from foldin.store.records import history
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.items import read_items
from foldin.store.records.ratings import Rating, store_ratings
from tests.support.relay import Relay
from tests.support.service import Service, ok

SIZES = 1, 100, 3000


@pytest.fixture
def relay(postgres):
    # With no delay, the start of a reply could overtake the end of a large request.
    with Relay(postgres.create_database(), delay=0.002) as relay:
        yield relay


@pytest.mark.parametrize(
    ("store", "row", "trips"),
    [
        (store_ratings, lambda name, step: Rating(name, name, step), [3, 2]),
        (store_events, lambda name, step: Event(name, name, "view", step), [4, 3]),
    ],
)
def test_a_write_takes_the_same_few_trips_at_any_size(relay, connect, store, row, trips):
    """The first has new ids."""
    database = connect(relay.url)
    for size in SIZES:
        batches = ([row(f"{size}-{n}", step) for n in range(size)] for step in (1, 2))
        assert [relay.count(store, database, batch) for batch in batches] == trips


def test_items_are_stored_and_read_in_the_same_trips_at_any_size(relay, connect):
    database, counts = connect(relay.url), set()
    for size in SIZES[1:]:
        edits = [ItemEdit(f"{size}-{n}", "Tea", ["drinks"]) for n in range(size)]
        stored = relay.count(put_items, database, edits)
        counts.add((stored, relay.count(read_items, database, range(1, size))))
    assert len(counts) == 1


def test_histories_come_in_one_trip_unless_they_are_too_large(relay, connect, monkeypatch):
    database = connect(relay.url)
    store_ratings(database, [Rating(f"u{u}", f"i{i}", u) for u in range(5) for i in range(u + 1)])

    def read():
        found = history.read_histories(database, "user", [3, 99, 1, 5, 3])
        assert [own.values.tolist() for own in found] == [[2] * 3, [], [0], [4] * 5, [2] * 3]

    assert relay.count(read) == 1
    monkeypatch.setattr(history, "RATINGS_PER_QUERY", 4)
    assert relay.count(read) == 3


def test_predicting_for_many_changed_users_and_items_takes_a_few_trips(relay, tmp_path):
    service = Service(tmp_path, database_url=relay.url)
    service.load([Rating(f"u{n}", f"i{n}", 1 + n % 5) for n in range(400)])
    with service.running() as client:

        def predict(numbers):
            pairs = [{"user": f"u{n}", "item": f"i{n}"} for n in numbers]
            replies = ok(client.post("/predict", json={"pairs": pairs}))["predictions"]
            assert {basis for reply in replies for basis in reply["basis"].values()} == {"folded"}

        predict(range(2))
        # The least of three, since the process also polls for a new model.
        assert min(relay.count(predict, range(n, n + 100)) for n in (100, 200, 300)) == 3
