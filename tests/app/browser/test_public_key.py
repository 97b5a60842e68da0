"""What the public key allows, and all that it does not."""

import re
from contextlib import contextmanager

import jwt
import pytest

from foldin.app.errors import UsageError
from foldin.app.http.access import is_public_path
from foldin.app.settings import load_settings
from tests.app.browser.keys import API_KEY, PUBLIC_KEY, SECRET, SETTINGS, bearer, token
from tests.support.service import TOKEN, Service, ok, refused

GUEST, OWNER = "guest-" + "a" * 32, bearer(API_KEY)
VIEW = {"user": GUEST, "item": "tea", "type": "view"}
TEA = {"link": "/tea", "Images": "a.jpg, b.jpg", "price": 4, "cost": 1}


@contextmanager
def running(home, **settings):
    with Service(home, **SETTINGS, **settings).running() as client:
        client.headers.update(bearer(PUBLIC_KEY))
        yield client


@pytest.fixture
def page(tmp_path):
    with running(tmp_path, cors_origins="https://shop.example") as client:
        ok(client.put("/items/tea", json={"title": "Tea", "attributes": TEA}, headers=OWNER))
        yield client


def test_every_other_route_is_closed(page):
    opened = []
    for path, operations in ok(page.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            status = page.request(method, re.sub("{.*?}", "1", path), json={}).status_code
            if status not in (401, 403) and not is_public_path(path):
                opened.append(f"{method} {path}")
            assert ({"publicKey": []} in operation["security"]) == (f"{method} {path}" in opened)
    assert sorted(opened) == ["post /events", "post /lists"]


def test_it_stores_only_a_guests_plain_events(page):
    for field, value in {
        "user": "ann",
        "type": "purchase",
        "timestamp": 1e9,
        "revenue": 5,
        "value": -1,
        "item": "made-up",
    }.items():
        assert refused(page.post("/events", json=[VIEW | {field: value}]), 403).startswith(field)
    refused(page.post("/events", json=[VIEW] * 101), 422)
    refused(page.post("/events", json=[VIEW] * 1000), 413)
    ok(page.post("/events", json=VIEW))
    stats = ok(page.get("/stats", headers=OWNER))
    assert (stats["events"], stats["users"], stats["items"]) == (1, 1, 1)


def test_with_no_catalogue_a_view_makes_its_item(tmp_path):
    with running(tmp_path) as page:
        ok(page.post("/events", json=VIEW))
        ok(page.put("/items/pot", json={"title": "Pot"}, headers=OWNER))
        refused(page.post("/events", json=VIEW | {"item": "cup"}), 403)


def test_it_reads_a_shelfs_fields_and_nobody_elses_list(page):
    def attributes():
        reply = ok(page.post("/lists", json={"shelves": ["newest"], "user": GUEST}))
        return reply["lists"][0]["items"][0]["attributes"]

    assert attributes() == {"url": "/tea", "image": "a.jpg", "price": 4}
    ok(page.put("/admin/shelves/newest", json={"fields": ["price"]}, headers=bearer(TOKEN)))
    assert attributes() == {"price": 4}
    for more in {"user": "ann"}, {"user": "guest-1"}, {"timestamp": 1e9}, {"fresh": True}:
        refused(page.post("/lists", json={"shelves": ["again"], **more}), 403)


def test_a_token_merges_a_guest_and_no_other_user(page):
    ok(page.post("/events", json=[VIEW, VIEW | {"user": "bob"}], headers=OWNER))
    ann = {"Foldin-Token": token("ann")}
    refused(page.post("/lists", json={"shelves": ["again"], "user": "bob"}, headers=ann), 403)
    reply = ok(page.post("/lists", json={"shelves": ["again"], "user": GUEST}, headers=ann))
    assert [entry["item"] for entry in reply["lists"][0]["items"]] == ["tea"]
    refused(page.get(f"/users/{GUEST}", headers=OWNER), 404)
    assert [ok(page.get(f"/users/{it}", headers=OWNER))["events"] for it in ("ann", "bob")] == [
        1,
        1,
    ]


def test_a_token_must_be_ours_and_current(page):
    for wrong in (
        token("ann", seconds=-5),
        token("ann", secret="t" * 32),
        token(["ann"]),
        jwt.encode({"sub": "ann"}, SECRET, "HS256"),
        jwt.encode({"sub": "ann", "exp": 2**33}, None, "none"),
        "words",
    ):
        reply = page.post("/events", json=VIEW, headers={"Foldin-Token": wrong})
        assert refused(reply, 401).startswith("Foldin-Token")


def test_only_the_sites_own_pages_may_call(page):
    ok(page.post("/events", json=VIEW, headers={"Origin": "https://shop.example"}))
    refused(page.post("/events", json=VIEW, headers={"Origin": "https://other.example"}), 403)


@pytest.mark.parametrize(("trusted", "allowed"), [("", 3), ("127.0.0.0/8", 6)])
def test_each_address_has_a_limit_and_only_a_trusted_proxy_tells_it(tmp_path, trusted, allowed):
    with running(tmp_path, public_rate=3, trusted_proxies=trusted) as page:
        # The first address is the visitor's own claim, and the proxy adds the second.
        forwarded = [{"X-Forwarded-For": f"192.0.2.{n}, 198.51.100.{n % 2}"} for n in range(10)]
        replies = [page.post("/events", json=VIEW, headers=it) for it in forwarded]
        assert [it.status_code for it in replies] == [200] * allowed + [429] * (10 - allowed)
        assert 0 < int(replies[-1].headers["Retry-After"]) <= 20
        ok(page.post("/events", json=VIEW, headers=OWNER))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"PUBLIC_KEY": "p"}, "needs FOLDIN_API_KEY"),
        ({"PUBLIC_KEY": "p", "API_KEY": "p"}, "must differ"),
        ({"TOKEN_SECRET": "short"}, "at least 32"),
        ({"TRUSTED_PROXIES": "nginx"}, "addresses or networks"),
    ],
)
def test_unsafe_settings_stop_the_start(monkeypatch, settings, cause):
    for name, value in settings.items():
        monkeypatch.setenv(f"FOLDIN_{name}", value)
    with pytest.raises(UsageError, match=cause):
        load_settings()


def test_the_script_is_small_and_needs_no_key(api):
    reply = api.get("/foldin.js")
    assert reply.headers["content-encoding"] == "gzip"
    assert reply.num_bytes_downloaded < 10_000
