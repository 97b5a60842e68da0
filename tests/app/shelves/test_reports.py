"""Clicks, conversions and experiments, through the API."""

import random
import time
from collections import Counter, defaultdict

import numpy as np
import pytest

from foldin.app.schemas.shelf_replies import Reports
from foldin.app.services import open_services
from foldin.app.shelves import recorder
from tests.app.shelves.pages import ADMIN, event, names, page, put_shelf, reports, stock, totals
from tests.support.servers import wait_until
from tests.support.service import Service, ok

DAY = 86_400
EARNINGS = "visitors", "clicks", "conversions", "revenue"


@pytest.fixture
def store(api):
    stock(api)
    return api


def test_a_click_counts_once_and_only_on_an_item_that_its_list_held(store):
    (served,) = page(store, "newest", user="ann")
    for item, list_id in [("p29", served["id"])] * 2 + [
        ("p0", served["id"]),
        ("p28", "x"),
        ("p28", ""),
    ]:
        event(store, "ann", item, list=list_id)
    assert totals(reports(store)["newest"]) == [1, 1, 1, 0, 0]
    events = ok(store.get("/users/ann/events"))["events"]
    assert [it.get("list") for it in events] == [None, "x", *[served["id"]] * 3]
    assert 'foldin_clicks_total{shelf="newest"} 1.0' in store.get("/metrics").text


def test_a_sale_is_worth_its_revenue_or_the_price_at_its_time(store):
    start = time.time() - 20 * DAY
    (served,) = page(store, "newest", user="ann", timestamp=start)
    for item in ("p29", "p28", "p27"):
        event(store, "ann", item, list=served["id"], timestamp=start + 60)
    event(store, "ann", "p29", "purchase", timestamp=start + 120, value=2)
    ok(store.put("/items/p29", json={"attributes": {"price": 1000}}))
    event(store, "ann", "p28", "purchase", timestamp=start + 6 * DAY, revenue=0.5)
    # Before the click, too long after it, and by somebody else.
    for user, when in ("ann", start + 30), ("ann", start + 8 * DAY), ("bo", start + 120):
        event(store, user, "p27", "purchase", timestamp=when)
    assert totals(reports(store)["newest"]) == [1, 1, 3, 2, 60.5]
    assert totals(reports(store, days=17)["newest"]) == [0, 0, 0, 1, 0.5]


def test_the_goal_says_what_a_conversion_is(tmp_path):
    with Service(tmp_path, goal="subscribe").running() as client:
        stock(client)
        (served,) = page(client, "newest", user="ann")
        event(client, "ann", "p29", "purchase", list=served["id"])
        event(client, "ann", "p28", "subscribe", list=served["id"])
        assert totals(reports(client)["newest"]) == [1, 1, 2, 1, 29]


def test_an_experiment_gives_its_verdict_and_keeps_it_when_the_shelf_changes(store):
    shelf = {"rank": "newest", "experiment": {"share": 0.3, "n": 0}}
    put_shelf(store, "home", **shelf)
    assert "too early" in reports(store)["home"]["experiment"]["summary"]
    served = {f"u{n}": page(store, "home", user=f"u{n}")[0] for n in range(300)}
    sizes = Counter(it["variant"] for it in served.values())
    assert 65 < sizes["b"] < 115
    assert all(len(it["items"]) == 10 * (it["variant"] == "a") for it in served.values())
    buyers = [
        user for n, (user, it) in enumerate(served.items()) if n % (2 if it["items"] else 12) == 0
    ]
    ok(
        store.post(
            "/events", json=[{"user": it, "item": "p0", "type": "purchase"} for it in buyers]
        )
    )

    put_shelf(store, "home", **shelf)
    Reports(**ok(store.get("/admin/reports", headers=ADMIN)))
    result = reports(store)["home"]["experiment"]
    a, b = (result["variants"][it]["conversions"] / sizes[it] for it in "ab")
    lift = result["lift"]["conversions"]
    assert (
        0 < lift["low"] < lift["estimate"] == pytest.approx(a / b - 1) and lift["high"] > a / b - 1
    )
    assert (result["verdict"], result["lift"]["clicks"], result["warnings"]) == ("a", None, [])

    put_shelf(store, "home", **shelf, n=5)
    event(store, "u1", "p0", "purchase")
    again = {user: page(store, "home", user=user)[0]["variant"] for user in list(served)[:60]}
    assert again != {user: served[user]["variant"] for user in again}
    report = reports(store)["home"]
    assert sum(it["visitors"] for it in report["experiment"]["variants"].values()) == 60
    (past,) = report["past_experiments"]
    assert (past["variants"], past["verdict"]) == (result["variants"], "a")


def test_a_site_with_no_sales_is_judged_by_clicks(store):
    put_shelf(store, "newest", experiment={"share": 0.5, "n": 3})
    for n in range(160):
        (served,) = page(store, "newest", user=f"u{n}")
        if n < 20 or served["variant"] == "b":
            event(store, f"u{n}", "p29", list=served["id"])
        if n == 24:
            assert "more visitors" in reports(store)["newest"]["experiment"]["summary"]
    assert reports(store)["newest"]["experiment"]["verdict"] == "b"


def test_a_merged_guest_keeps_the_accounts_variant_or_else_their_own(service, store):
    put_shelf(store, "newest", experiment={"share": 0.5, "n": 3})

    def variant(client, user):
        return page(client, "newest", user=user)[0]["variant"]

    with service.running() as other:
        kept = []
        for n in range(12):
            own = variant(other, f"user-{n}") if n % 2 else None
            kept.append((own, variant(other, f"guest-{n}")))
            ok(store.post(f"/users/user-{n}/merge", json={"from": f"guest-{n}"}))
            assert variant(store, f"user-{n}") == (own or kept[-1][1])
    report = reports(store)["newest"]
    sizes = {name: it["visitors"] for name, it in report["experiment"]["variants"].items()}
    assert Counter(sizes) == Counter(own or guests for own, guests in kept)
    assert (report["lists"], report["visitors"]) == (30, 12)


class Crowd:
    """Visitors act at random through two processes. It counts for itself, from the definitions."""

    def __init__(self, clients):
        self.clients, self.rng = clients, random.Random(0)
        self.lists, self.clicks, self.sales = [], {}, []

    def client(self):
        return self.rng.choice(self.clients)

    def visit(self, person, name, when):
        rng, late = self.rng, []
        for served in page(self.client(), "home", "newest", user=name, timestamp=when):
            self.lists.append((person, served["shelf"], when, served["variant"]))
            for item in rng.sample(names(served), min(rng.randrange(3), len(served["items"]))):
                at = when + rng.uniform(1, 50)
                self.clicks[served["id"], item] = person, item, at, served["shelf"]
                click = {"user": name, "item": item, "type": "view", "list": served["id"]}
                late += [click | {"timestamp": at + again} for again in range(rng.randint(1, 2))]
        for _ in range(rng.randrange(3)):
            number, at = rng.randrange(30), when + rng.uniform(-1, 9) * DAY
            # What is listed varies with the clock, so chance alone may give too few conversions.
            if late and rng.random() < 0.5:
                number = int(late[-1]["item"].removeprefix("p"))
            quantity, revenue = rng.randint(1, 3), rng.choice([None, 7.25])
            self.sales.append((person, f"p{number}", at, revenue or quantity * (number + 1)))
            sale = {"user": name, "item": f"p{number}", "type": "purchase", "timestamp": at}
            ok(self.client().post("/events", json=sale | {"value": quantity, "revenue": revenue}))
        ok(self.client().post("/events", json=late))

    def by_shelf(self, first_day):
        found = defaultdict(lambda: [0, set(), 0, 0, 0])
        for person, shelf, when, _ in self.lists:
            for key in shelf, (shelf, when // DAY):
                found[key][0] += when >= first_day * DAY
                found[key][1] |= {person} if when >= first_day * DAY else set()
        for _, _, when, shelf in self.clicks.values():
            for key in shelf, (shelf, when // DAY):
                found[key][2] += when >= first_day * DAY
        for person, item, when, amount in self.sales:
            own = [it[2:] for it in self.clicks.values() if it[:2] == (person, item)]
            before = [it for it in own if 0 <= when - it[0] <= 7 * DAY]
            if before and when >= first_day * DAY:
                for key in max(before)[1], (max(before)[1], when // DAY):
                    found[key][3] += 1
                    found[key][4] += amount
        counted = {key: [own[0], len(own[1]), *own[2:]] for key, own in found.items()}
        return {key: own for key, own in counted.items() if any(own)}

    def by_variant(self, variants):
        found = {variant: [0, 0, 0, 0] for variant in "ab"}
        for person, variant in variants.items():
            first = min(it[2] for it in self.lists if it[:2] == (person, "home"))
            amounts = [it[3] for it in self.sales if it[0] == person and it[2] >= first]
            clicks = sum(it[0] == person and it[3] == "home" for it in self.clicks.values())
            own = 1, clicks, len(amounts), sum(amounts)
            found[variant] = [sum(both) for both in zip(found[variant], own, strict=True)]
        return found


def test_the_report_equals_an_independent_count_of_a_crowd(database_url, deployment):
    deployment.settings["database_url"] = database_url
    clients = [deployment.serve("--no-worker").client for _ in range(2)]
    stock(clients[0])
    put_shelf(clients[0], "home", experiment={"share": 0.4, "rank": "popular", "n": 4})
    crowd, now, variants = Crowd(clients), time.time(), {}
    for person in range(24):
        ids = [f"user-{person}"] * (person % 3) + [f"guest-{person}"] * crowd.rng.randint(1, 3)
        for turn, name in enumerate(ids):
            crowd.visit(person, name, now - crowd.rng.uniform(10, 16) * DAY)
            if not turn:
                variants[person] = crowd.lists[-2][3]
        if person % 4 or person % 3:
            ok(crowd.client().post(f"/users/user-{person}/merge", json={"from": f"guest-{person}"}))
            crowd.visit(person, f"user-{person}", now - crowd.rng.uniform(10, 16) * DAY)
            assert crowd.lists[-2][3] == variants[person]
    reports(clients[1])
    for days in (30, 13):
        found = {}
        for shelf, report in reports(clients[0], days=days).items():
            found[shelf] = totals(report)
            for day in report["days"]:
                found[shelf, np.datetime64(day["day"]).astype(int)] = totals(day)
        assert {key: it for key, it in found.items() if any(it)} == crowd.by_shelf(
            now // DAY - days + 1
        )
    result = reports(clients[0])["home"]["experiment"]["variants"]
    assert {name: totals(it, EARNINGS) for name, it in result.items()} == crowd.by_variant(variants)
    assert crowd.by_shelf(0)["newest"][3] > 3


def test_a_locked_database_holds_up_no_list_and_the_buffer_is_bounded(service, store, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_HELD", 50)
    with open_services(service.settings) as services, services.database.write():
        for n in range(8):
            page(store, "newest", user=f"u{n}")
        assert "foldin_showings_dropped_total 3.0" in store.get("/metrics").text
    wait_until(lambda: reports(store)["newest"]["lists"] == 5)
