"""Changes to some of an item's attributes, and the dates between which it is listed."""

import time

from tests.support.service import TOKEN, listed, ok, refused


def attributes(client, item):
    return ok(client.get(f"/items/{item}"))["attributes"]


def test_a_patch_merges_attributes_and_a_null_removes_one(api):
    ok(api.put("/items/tea", json={"title": "Tea", "attributes": {"price": 4, "sale": True}}))
    reply = ok(api.patch("/items/tea", json={"attributes": {"stock": 0, "sale": None}}))
    assert (reply["title"], reply["attributes"]) == ("Tea", {"price": 4, "stock": 0})
    batch = [{"item": name, "attributes": {"stock": 3}} for name in ("tea", "pot")]
    assert ok(api.patch("/items", json=batch)) == {"stored": 2}
    assert attributes(api, "tea") == {"price": 4, "stock": 3}
    assert attributes(api, "pot") == {"stock": 3}


def test_a_patch_past_the_limit_stores_nothing(api):
    ok(api.put("/items/tea", json={"attributes": {f"a{n}": n for n in range(64)}}))
    batch = [{"item": name, "attributes": {"more": 1}} for name in ("pot", "tea")]
    assert "64 attributes" in refused(api.patch("/items", json=batch), 422)
    refused(api.get("/items/pot"), 404)


def test_an_item_is_listed_only_between_its_dates(trained):
    first, second, third = listed(trained, "horror-fan-0", n=3)
    soon = time.time() + 1
    ok(trained.patch(f"/items/{first}", json={"available_from": soon}))
    ok(trained.patch(f"/items/{second}", json={"available_until": soon}))
    ok(trained.patch(f"/items/{third}", json={"available_until": "2020-01-01"}))
    assert {first, third}.isdisjoint(listed(trained, "horror-fan-0"))
    time.sleep(max(soon - time.time(), 0) + 0.05)
    after = listed(trained, "horror-fan-0")
    assert first in after
    assert {second, third}.isdisjoint(after)
    ok(trained.patch(f"/items/{third}", json={"available_until": None}))
    assert third in listed(trained, "horror-fan-0")


def test_the_newest_go_by_their_first_date(trained):
    ok(trained.put("/items/added", json={"title": "Added"}))
    ok(trained.put("/items/backlist", json={"title": "Old", "available_from": "2001-01-01"}))
    ok(trained.patch("/items/drama-3", json={"available_from": time.time()}))
    newest = listed(trained, "nobody", rank="newest")
    assert newest[:2] == ["drama-3", "added"]
    assert "backlist" not in newest


def test_an_upload_syncs(trained):
    names = [entry["item"] for entry in ok(trained.get("/items", params={"n": 100}))["items"]]
    gone = listed(trained, "horror-fan-0")[0]
    content = "id,title\n" + "".join(f"{name},{name}\n" for name in names if name != gone)
    admin = {"Authorization": f"Bearer {TOKEN}"}
    ok(trained.post("/admin/import?kind=items&sync=true", content=content, headers=admin))
    assert gone not in listed(trained, "horror-fan-0")
