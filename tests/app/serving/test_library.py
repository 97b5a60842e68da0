"""From the same events, ratings and items, the library and the service give the same lists."""

import numpy as np
import pytest

from foldin.app.services import open_services
from foldin.engine import fit
from foldin.engine.data.event_inputs import as_events
from foldin.engine.data.events import Log
from foldin.engine.data.inputs import as_ratings
from foldin.engine.evaluation.replay import replay_of
from foldin.engine.evaluation.replay_scoring import replayed_lists, training_data
from foldin.engine.library.fitting import train_in_memory
from foldin.workers.options import WorkerOptions
from foldin.workers.worker import train_now
from tests.support.service import Service, ok, planted_ratings

PLANTED = planted_ratings(fans=30)
TIMES = (1e9 + 60 * np.random.default_rng(0).permutation(len(PLANTED))).tolist()
EVENTS = [
    {"user": user, "item": item, "type": "buy" if value > 4 else "view", "timestamp": time - 30}
    for (user, item, value, *_), time in zip(PLANTED, TIMES, strict=True)
]
RATINGS = [
    {"user": user, "item": item, "rating": value, "timestamp": time}
    for (user, item, value, *_), time in zip(PLANTED, TIMES, strict=True)
]
ITEMS = [
    {"item": item, "title": item, "categories": [item[:5]], "attributes": {"price": len(item)}}
    for item in [*dict.fromkeys(event["item"] for event in EVENTS), "horror-untouched"]
]
SESSION = [{"item": "drama-1", "type": "view"}, {"item": "horror-2", "type": "buy"}]


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    service, rated = Service(tmp_path_factory.mktemp("home")), RATINGS[::2]
    with service.running() as client:
        for path, rows in {"/events": EVENTS, "/ratings": rated, "/items": ITEMS}.items():
            ok(client.post(path, json=rows))
    with open_services(service.settings) as services:
        train_now(services.database, services.cache, "fa", options=WorkerOptions(goal=("buy",)))
    with service.running() as client:
        yield client, fit(rated, events=EVENTS, items=ITEMS, goal="buy", model="fa")


def assert_same(reply, listed):
    served = ok(reply)["items"]
    assert [one["item"] for one in served] == [item for item, _ in listed] != []
    scores = [score for _, score in listed]
    assert [one["score"] for one in served] == pytest.approx(scores, rel=1e-3)


@pytest.mark.parametrize("repeats", ["mix", "exclude", "only"])
def test_a_stored_user(both, repeats):
    client, model = both
    for user in ("horror-fan-0", "drama-fan-7"):
        reply = client.post("/recommend", json={"user": user, "repeats": repeats})
        assert_same(reply, model.recommend(user, repeats=repeats))


def test_a_visitor_and_a_stranger(both):
    client, model = both
    request = {"events": SESSION, "ratings": [{"item": "comedy-3", "rating": 1}]}
    visitor = model.fold_in_user({"comedy-3": 1}, events=SESSION)
    assert_same(client.post("/recommend", json=request), model.recommend(visitor))
    assert_same(client.get("/recommend/nobody"), model.recommend("nobody"))


@pytest.mark.parametrize("item", ["comedy-3", "horror-untouched"])
def test_similar_items(both, item):
    client, model = both
    assert_same(client.get(f"/similar/items/{item}"), model.similar_items(item))


@pytest.mark.parametrize("path", ["/events", "/ratings"])
def test_a_replay_lists_what_the_service_does_as_the_rows_arrive(tmp_path, path):
    sent = sorted(EVENTS if path == "/events" else RATINGS, key=lambda row: row["timestamp"])[:400]
    sent[-20] = sent[-20] | {"item": "a latecomer"}
    log = as_events(sent) if path == "/events" else Log.of_ratings(as_ratings([sent], None))
    replay, service = replay_of(log), Service(tmp_path)
    with service.running() as client:
        # One at a time, so that the ids get their keys in order of arrival.
        for one in sent[: replay.trained]:
            ok(client.post(path, json=one))
    service.train("fa")
    lists = replayed_lists(train_in_memory(*training_data(replay), model="fa"), replay)
    with service.running() as client:
        posted = replay.trained
        for row, known, listed in zip(replay.asked, replay.known, lists, strict=True):
            for one in sent[posted:known]:
                ok(client.post(path, json=one))
            request = {"user": sent[row]["user"], "repeats": "exclude", "fresh": True}
            posted, served = known, ok(client.post("/recommend", json=request))["items"]
            assert [one["item"] for one in served] == listed
