"""The fields that need ratings, and what a version says of its lists."""

import re

import pytest

from foldin.app.cli import train
from foldin.app.services import open_services
from tests.support.service import listed, ok, predict, rate, report

FAN = "tea-fan-0"
ESTIMATES = ("prediction", "std", "interval")


def explained(client, **body):
    return ok(client.post("/recommend", json=body | {"explain": True}))


def test_predictions_are_null_until_the_first_rating_and_after_the_last(shop):
    def estimates():
        items = ok(shop.get(f"/recommend/{FAN}"))["items"]
        return [entry[field] for entry in items for field in ESTIMATES]

    assert estimates() == [None] * 30
    first = listed(shop, FAN)[0]
    rate(shop, "ann", {first: 5, "bike-1": 1})
    rate(shop, "bo", {first: 5, "bike-1": 2})
    assert None not in estimates()
    (entry,) = ok(shop.post("/recommend", json={"user": FAN, "candidates": [first]}))["items"]
    single = predict(shop, FAN, first)
    for field in ESTIMATES:
        assert entry[field] == pytest.approx(single[field], abs=1e-5)
    for user in ("ann", "bo"):
        ok(shop.delete(f"/users/{user}"))
    assert estimates() == [None] * 30


def test_without_a_rating_model_rank_by_rating_gives_the_usual_list(shop):
    assert listed(shop, FAN, rank="rating") == listed(shop, FAN)
    rate(shop, "ann", {"bike-1": 5, "bike-2": 1})
    assert listed(shop, FAN, rank="rating", fresh=True) == listed(shop, FAN)


def test_rank_by_rating_follows_the_ratings_on_a_site_with_events_too(rated_shop):
    for fan in (0, 1):
        names = listed(rated_shop, f"tea-fan-{fan}", rank="rating", category="tea")
        assert [int(name.split("-")[1]) % 2 for name in names] == [fan] * 10


def test_events_alone_are_explained_by_memberships(shop):
    stored = explained(shop, user=FAN)
    assert stored["memberships"] == ok(shop.get(f"/users/{FAN}"))["memberships"]
    assert [entry["because"] for entry in stored["items"]] == [[]] * 10
    names = ["never-seen", "tea-1", *(f"tea-{number}" for number in range(20))]
    visitor = explained(shop, events=[{"item": name, "type": "view"} for name in names])
    ok(shop.post("/events", json=[{"user": "ann", "item": it, "type": "view"} for it in names]))
    assert visitor["memberships"] == pytest.approx(ok(shop.get("/users/ann"))["memberships"])

    unsaved = [{"item": "tea-1", "rating": 5}]
    assert explained(shop, ratings=unsaved)["items"][0]["prediction"] is None
    rate(shop, "bo", {"tea-1": 5, "tea-2": 1})
    for body in ({"user": "bo"}, {"ratings": unsaved}):
        assert explained(shop, **body)["items"][0]["because"][0]["item"] in ("tea-1", "tea-2")


def test_with_ratings_too_the_reasons_are_ratings(rated_shop):
    body = {"events": [{"item": "tea-11", "type": "view"}]}
    reply = explained(rated_shop, **body, ratings=[{"item": "tea-30", "rating": 5}])
    assert sum(reply["memberships"]) == pytest.approx(1, abs=1e-4)
    assert {why["item"] for entry in reply["items"] for why in entry["because"]} == {"tea-30"}
    assert explained(rated_shop, **body)["items"][0]["because"] == []


def test_a_version_reports_its_lists_beside_the_simple_rules(shop_service, shop, rated_shop):
    version = report(shop)
    lists = version["lists"]
    assert (version["held_out"], lists["split"], lists["goal"]) == (None, "time", [])
    assert report(rated_shop)["lists"]["goal"] == ["purchase"]
    questions = {
        "mix": {"follows", "own_history"},
        "exclude": {"follows"},
        "together": {"counted_pairs"},
    }
    for mode, rules in questions.items():
        scores = dict(lists[mode]["ndcg_at_10"])
        assert lists[mode]["served"] == "ranker" and lists[mode]["questions"] >= 50
        assert 1 >= scores.pop("ranker") > max(scores.values()) > 0
        assert scores.keys() == {"popular", "trending", *rules}

    with open_services(shop_service.settings) as services:
        lines = train._summary(services.database, 1).splitlines()[-3:]
    for line, mode in zip(lines, questions, strict=True):
        printed = [float(score) for score in re.findall(r"\d\.\d+", line)]
        assert printed == pytest.approx(list(lists[mode]["ndcg_at_10"].values()), abs=5e-4)
