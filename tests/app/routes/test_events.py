import asyncio
import json
import shlex
import shutil

import numpy as np
import pytest

from foldin.app.demo.tour import suggest_requests
from foldin.app.services import open_services
from foldin.app.serving.writer import Writer
from foldin.store.errors import TooManyTypesError
from foldin.store.records.events import Event, store_events
from foldin.store.records.ratings import Rating
from tests.store.records.stored import stored_events
from tests.support.service import Service, ok, planted_events, predict, rate, refused, send

GOOD = {"user": "ann", "item": "tea", "type": "view"}
JSON = {"Content-Type": "application/json"}


def test_events_are_stored_paged_counted_and_deleted(api):
    order = {"user": "ann", "item": 7, "type": "achète", "timestamp": "2020-01-01", "value": 2}
    for _ in range(2):
        assert ok(api.post("/events", json=order)) == {"stored": 1}
    send(api, "ann", ["tea", "jam", "tea"], "view")
    first = ok(api.get("/users/ann/events?n=3"))
    assert [event["item"] for event in first["events"]] == ["tea", "jam", "tea"]
    last = ok(api.get("/users/ann/events", params={"cursor": first["next_cursor"]}))
    stored = {"item": "7", "title": None, "type": "achète", "timestamp": 1577836800, "value": 2}
    assert last == {"user": "ann", "events": [stored], "next_cursor": None}
    assert ok(api.get("/users/ann")) == {
        "user": "ann",
        "ratings": 0,
        "events": 4,
        "memberships": None,
    }
    assert [ok(api.get("/stats"))[name] for name in ("events", "users", "items")] == [4, 1, 3]

    ok(api.delete("/events/ann/tea"))
    ok(api.delete("/items/jam"))
    assert ok(api.get("/users/ann/events"))["events"] == [stored]
    metrics = api.get("/metrics").text
    assert "foldin_events 1.0" in metrics and "foldin_events_since_training 7.0" in metrics
    ok(api.delete("/users/ann"))
    assert ok(api.get("/stats"))["events"] == ok(api.get("/items/7"))["events"] == 0
    refused(api.get("/users/ann/events"), 404)


def test_a_bad_event_is_named_and_nothing_is_stored(api):
    faults = {
        "type": ["", "x" * 65, 5, None, "a\0", "\ud800"],
        "value": [float("nan"), float("inf"), "2", True, 1e10],
        "timestamp": [float("nan"), "soon", 1e30],
        "user": [""],
        "rating": [5],
    }
    for field, values in faults.items():
        for value in values:
            for body, place in (
                (GOOD | {field: value}, ""),
                ([GOOD, GOOD | {field: value}], "[1]."),
            ):
                reply = api.post("/events", content=json.dumps(body), headers=JSON)
                assert refused(reply, 422).startswith(f"{place}{field}: ")
    many = [GOOD | {"type": str(number)} for number in range(70)]
    assert refused(api.post("/events", json=many), 422).startswith("[64].type: '64' would be")
    refused(api.post("/events", json=[GOOD] * 10_001), 422)
    assert refused(api.get("/users/ann/events?cursor=x"), 422).startswith("cursor")
    assert [ok(api.get("/stats"))[name] for name in ("events", "items")] == [0, 0]


def test_a_type_too_many_does_not_fail_the_requests_that_share_its_commit(database):
    store_events(database, [Event("ann", "tea", str(number)) for number in range(64)])

    async def together():
        writer = Writer(database)
        requests = (writer.add_events([Event("bo", "tea", kind)]) for kind in ("0", "new", "1"))
        outcomes = await asyncio.gather(*requests, return_exceptions=True)
        await writer.close()
        return [type(outcome) for outcome in outcomes]

    assert asyncio.run(together()) == [type(None), TooManyTypesError, type(None)]
    assert [event.type for event in stored_events(database)[64:]] == ["0", "1"]


def test_a_merge_shows_at_once_and_is_safe_to_repeat(trained):
    send(trained, "guest", ["drama-1"])
    rate(trained, "guest", {"horror-1": 5, "horror-2": 5})
    rate(trained, "ann", {"comedy-1": 1})
    rate(trained, "twin", {"horror-1": 5, "horror-2": 5, "comedy-1": 1})
    before = predict(trained, "ann", "horror-3")["prediction"]
    for _ in range(2):
        ok(trained.post("/users/ann/merge", json={"from": "guest"}))
    after, twin = (predict(trained, user, "horror-3")["prediction"] for user in ("ann", "twin"))
    assert after == twin != before
    assert [ok(trained.get("/users/ann"))[name] for name in ("ratings", "events")] == [3, 1]
    refused(trained.get("/users/guest"), 404)
    assert refused(trained.post("/users/ann/merge", json={"from": "ann"}), 422).startswith("from")


def test_an_event_leaves_a_trained_prediction_as_it_was(trained):
    before = predict(trained, "horror-fan-0", "drama-0")
    send(trained, "horror-fan-0", ["drama-0"])
    assert predict(trained, "horror-fan-0", "drama-0") == before


@pytest.fixture(scope="module")
def shop_home(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("shop"), goal="buy")
    with open_services(service.settings) as services:
        store_events(services.database, planted_events())
    service.train()
    return service.settings.home


@pytest.fixture
def shop(shop_home, tmp_path):
    """Trained on events alone."""
    with Service(shutil.copytree(shop_home, tmp_path / "home")).running() as client:
        yield client


def overlap(client, kind, first, second):
    shares = [ok(client.get(f"/{kind}/{name}"))["memberships"] for name in (first, second)]
    return np.minimum(*shares).sum()


def test_with_events_alone_the_clusters_find_the_genres_and_newcomers_fold_in(shop):
    clusters = ok(shop.get("/clusters"))
    assert np.max(clusters["block_means"]) > 2
    largest = max(clusters["item_clusters"], key=lambda cluster: cluster["size"])
    assert len({item["item"].split("-")[0] for item in largest["typical_items"][:3]}) == 1
    assert len(ok(shop.get("/clusters/embedding?n=20"))["users"]) == 20

    for genre, other in (("horror", "drama"), ("drama", "horror")):
        for item in range(12):
            ok(shop.delete(f"/events/ann/{other}-{item}"))
        send(shop, "ann", [f"{genre}-{item}" for item in range(12)])
        near, far = (
            np.mean([overlap(shop, "users", "ann", f"{taste}-fan-{n}") for n in range(5)])
            for taste in (genre, other)
        )
        assert near > far + 0.2
        alike = ok(shop.get("/similar/users/ann?n=5"))
        assert [user["user"].split("-")[0] for user in alike["users"]] == [genre] * 5
    for fan in range(40):
        send(shop, f"comedy-fan-{fan}", ["new"])
    assert (
        overlap(shop, "items", "new", "comedy-5") > overlap(shop, "items", "new", "drama-5") + 0.2
    )
    assert ok(shop.get("/similar/users/nobody"))["users"] == []
    ok(shop.delete("/users/ann"))


def test_predictions_say_why_not_until_a_rating_comes(shop):
    for path in ("/predict/ann/drama-0", "/explain/ann/drama-0"):
        assert "no ratings" in refused(shop.get(path), 409)
    rate(shop, "ann", {"drama-0": 5, "drama-1": 4})
    rate(shop, "bo", {"drama-0": 2, "drama-1": 1})
    ann, bo = (predict(shop, user, "drama-2") for user in ("ann", "bo"))
    assert (ann["model"], ann["version"]) == ("baseline", 1)
    assert ann["prediction"] > bo["prediction"]
    assert ok(shop.get("/explain/ann/drama-2"))["co_cluster"]
    for user in ("ann", "bo"):
        ok(shop.delete(f"/users/{user}"))
    refused(shop.post("/predict", json={"pairs": [{"user": "a", "item": "b"}]}), 409)


def test_ratings_that_are_all_equal_give_clusters_of_picks(service):
    service.load([Rating(event.user, event.item, 1) for event in planted_events()])
    service.train()
    with service.running() as client:
        picks = [{"item": f"drama-{number}", "rating": 1} for number in range(12)]
        rate(client, "ann", {pick["item"]: 1 for pick in picks})
        stored = ok(client.get("/users/ann"))["memberships"]
        for body in ({"ratings": picks}, {"user": "ann"}):
            listed = ok(client.post("/recommend", json=body | {"explain": True, "n": 1}))
            assert listed["memberships"] == pytest.approx(stored)
        assert max(stored) > 2 / len(stored)


def test_the_demo_suggests_events_to_a_site_that_has_no_ratings(service, api):
    send(api, "ann", ["tea", "jam"], "cart")
    with open_services(service.settings) as services:
        write = suggest_requests(services.database, service.settings, "").splitlines()[2]
    _, path, *_, body = shlex.split(write)
    assert ok(api.post(path, content=body, headers=JSON)) == {"stored": 2}
