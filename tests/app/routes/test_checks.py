"""Each check is quiet on a clean site, and names what is wrong on another."""

import time

import numpy as np

from foldin.app.checks.lists import check_ranker
from foldin.engine.training.report import ListReport, ListScores
from tests.app.shelves.pages import ADMIN, event, names, page, put_shelf, stock
from tests.support.service import Service, ok, send
from tests.support.shop import DAY


def alarms(client):
    checks = ok(client.get("/admin/checks", headers=ADMIN))["checks"]
    assert all(check["detail"] for check in checks)
    return {check["name"]: check["detail"] for check in checks if not check["ok"]}


def test_an_empty_site_raises_no_alarm_and_a_clean_shop_only_lacks_a_goal(api, shop):
    assert alarms(api) == {} and alarms(shop).keys() == {"goal"}


def test_robots_unknown_ids_and_a_missing_goal(database_url, tmp_path):
    with Service(tmp_path, database_url=database_url).running() as api:
        stock(api, 200)
        for number in range(30):
            send(api, f"person-{number}", ["p1", "p2"], "purchase")
        assert alarms(api) == {}
        send(api, "<robot>", [*(f"p{n}" for n in range(200)), "undefined"], "view")
        found = alarms(api)
        assert found.keys() == {"robots", "unknown_items", "goal"}
        assert "'<robot>' had" in found["robots"] and "'undefined' (1)" in found["unknown_items"]
        ok(api.delete("/users/%3Crobot%3E"))
        assert alarms(api).keys() == {"goal"}


def test_a_fee_that_some_customers_always_pay(api):
    rng, now = np.random.default_rng(0), time.time()
    lines = [
        {
            "user": f"u{user}",
            "item": item,
            "type": "purchase",
            "timestamp": now - order * 3600 - user,
        }
        for user in range(100)
        for order in range(8)
        for item in [*(f"p{n}" for n in rng.choice(200, 3)), *["POST"] * (user < 10)]
    ]
    ok(api.post("/events", json=lines))
    assert "'POST' is in 10% of the orders, and in 100%" in alarms(api)["common_items"]
    ok(api.put("/items/POST", json={"hidden": True}))
    assert "common_items" not in alarms(api)


def test_an_item_in_every_list_and_shelves_that_are_short_or_never_clicked(api):
    stock(api, 150)
    put_shelf(api, "home", n=2, boost=[{"filter": {"price": 1}, "factor": 1e9}])
    put_shelf(api, "empty", filter={"price": -1})
    for number in range(200):
        asked = {"candidates": ["p0", f"p{1 + number % 149}"], "timestamp": 1e9 + number * DAY}
        served, *_ = page(api, "home", "empty", "again", user=f"guest-{number}", **asked)
    found = alarms(api)
    assert found.keys() == {"common_items", "short_shelves", "clicks_arrive"}
    assert "'p0' ('Thing 0') is in 100%" in found["common_items"]
    assert "'empty'" in found["short_shelves"] and "'again'" not in found["short_shelves"]
    assert "'home'" in found["clicks_arrive"] and "'empty'" not in found["clicks_arrive"]
    event(api, "guest-199", names(served)[0], list=served["id"])
    assert "clicks_arrive" not in alarms(api)


def test_silence_is_judged_by_the_sites_own_pace(tmp_path):
    for gap, is_overdue in (600, True), (2 * DAY, False):
        with Service(tmp_path / str(gap)).running() as api:
            times = time.time() - 3 * DAY - gap * np.arange(150)
            events = [
                {"user": at, "item": "tea", "type": "view", "timestamp": it}
                for at, it in enumerate(times)
            ]
            ok(api.post("/events", json=[*events, events[0] | {"timestamp": 1}]))
            assert ("3 days old" in alarms(api).get("events_arrive", "")) == is_overdue
            assert len(ok(api.get("/ready"))["warnings"]) == is_overdue
            assert f"foldin_events_overdue {is_overdue:.1f}" in api.get("/metrics").text
            event(api, "ann", "tea")
            assert not ok(api.get("/ready"))["warnings"]


def test_a_rule_that_serves_in_place_of_the_ranker():
    scores = ListScores(questions=90, ndcg_at_10={"ranker": 0.1, "popular": 0.3}, served="popular")
    check = check_ranker(ListReport(split="time", goal=[], exclude=scores))
    assert not check.ok and "repeats=exclude follow the simple rule popular" in check.detail
