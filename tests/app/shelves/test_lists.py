"""Shelves' options, and the lists of a page."""

import pytest

from foldin.app.schemas.shelf_replies import Lists, Shelves
from foldin.app.schemas.shelves import BUILT_IN
from foldin.store.shelves import definitions
from tests.app.shelves.pages import ADMIN, event, names, page, put_shelf, shown, stock
from tests.support.service import Service, listed, ok, posted, rate, refused, send, similar


def test_the_built_in_shelves_fill_a_page_with_no_item_twice(shop):
    reply = ok(
        shop.post(
            "/lists", json={"shelves": [*reversed(BUILT_IN)], "user": "tea-fan-0", "item": "tea-12"}
        )
    )
    lists = Lists(**reply).lists
    assert [(it.shelf, it.variant) for it in lists] == [(name, None) for name in reversed(BUILT_IN)]
    assert [len(it.items) for it in lists if it.shelf != "again"] == [10] * 6
    every = [entry.item for it in lists for entry in it.items]
    assert len(set(every)) == len(every) and "tea-12" not in every
    assert len({it.id for it in lists}) == 7 and reply["version"] == 1


def test_a_shelf_is_the_list_that_recommend_or_similar_gives(rated_shop):
    user, filter = "tea-fan-0", {"categories": {"none": ["sale"]}}
    options = {"n": 7, "repeats": "exclude", "filter": filter, "max_per": {"categories": 5}}
    put_shelf(rated_shop, "home", **options, exclude=["tea-20"], explore=0)
    (served,) = page(rated_shop, "home", user=user, exclude=["tea-21"])
    body = {"user": user, **options, "exclude": ["tea-20", "tea-21"]}
    assert served["items"] == ok(rated_shop.post("/recommend", json=body))["items"]
    assert shown(rated_shop, "similar", user=user, item="tea-40") == similar(rated_shop, "tea-40")
    assert shown(rated_shop, "again", user=user) == listed(rated_shop, user, repeats="only")
    assert shown(rated_shop, "best-sellers") == posted(rated_shop, rank="popular")
    assert shown(rated_shop, "together", item="tea-40") == posted(
        rated_shop, rank="together", item="tea-40"
    )
    assert "bike-13" not in shown(
        rated_shop, "together", events=[{"item": "bike-13", "type": "cart"}]
    )
    assert shown(rated_shop, "similar", item="unheard-of") == []


def test_a_request_narrows_a_shelfs_own_categories(shop):
    put_shelf(shop, "crafts", category=["yarn", "fish"])
    assert {name[:4] for name in shown(shop, "crafts", category=["yarn", "tea"])} == {"yarn"}
    assert sorted(shown(shop, "crafts", candidates=["fish-1", "tea-1"])) == ["fish-1"]


def test_shelves_work_with_nothing_stored_with_no_model_and_with_ratings_alone(api, trained):
    assert [names(it) for it in page(api, *BUILT_IN, item="tea")] == [[]] * 7
    stock(api)
    assert shown(api, "newest")[0] == "p29" and len(shown(api, "for-you")) == 10
    for served in page(
        trained, "for-you", "similar", "best-sellers", user="drama-fan-0", item="drama-0"
    ):
        assert len(served["items"]) == 10 and served["items"][0]["prediction"] > 0


def test_a_change_holds_from_the_next_request_in_every_process(database_url, tmp_path):
    service = Service(tmp_path, database_url=database_url)
    with service.running() as one, service.running() as other:
        stock(one)
        for n, barred in (3, "p29"), (5, "p28"):
            put_shelf(one, "newest", n=n, exclude=[barred], fields=["price", "colour"])
            (served,) = page(other, "newest")
            assert len(served["items"]) == n and barred not in names(served)
            assert served["items"][1]["attributes"] == {"price": 28}
        ok(one.delete("/admin/shelves/newest", headers=ADMIN))
        assert shown(other, "newest") == [f"p{n}" for n in range(29, 19, -1)]
        put_shelf(other, "mine")
        assert len(shown(one, "mine")) == 10
        ok(other.delete("/admin/shelves/mine", headers=ADMIN))
        assert "no shelf 'mine'" in refused(one.post("/lists", json={"shelves": ["mine"]}), 404)


def test_a_shelf_is_shown_as_it_was_given(api):
    given = {"n": 4, "filter": {"in_stock": True}, "experiment": {"share": 0.1, "n": 0}}
    stored = put_shelf(api, "similar", **given)
    assert stored == {"name": "similar", "rank": "similar", "repeats": "mix", **given}
    assert ok(api.get("/admin/shelves/similar", headers=ADMIN)) == stored
    assert ok(api.put("/admin/shelves/copy", json=stored, headers=ADMIN)) == stored | {
        "name": "copy"
    }
    every = Shelves(**ok(api.get("/admin/shelves", headers=ADMIN))).shelves
    assert [shelf.name for shelf in every] == [*BUILT_IN, "copy"]
    refused(api.get("/admin/shelves"), 401)


def test_what_is_wrong_is_named(api, monkeypatch):
    for options, cause in (
        ({"n": -1}, "n:"),
        ({"rank": "best"}, "rank:"),
        ({"filter": {"price": {"under": 3}}}, "no operator 'under'"),
        ({"user": "ann"}, "user:"),
        ({"experiment": {"rank": "popular"}}, "experiment.share:"),
        ({"experiment": {"share": 1}}, "experiment.share:"),
        ({"experiment": {"share": 0.5, "experiment": {}}}, "experiment.experiment:"),
        ({"exclude": [f"{n:200}" for n in range(600)]}, "the limit is 100,000"),
    ):
        assert cause in refused(api.put("/admin/shelves/x", json=options, headers=ADMIN), 422)
    for name in ("a%20b", "x" * 65, "x%0A"):
        assert "name:" in refused(api.put(f"/admin/shelves/{name}", json={}, headers=ADMIN), 422)
    refused(api.get("/admin/shelves/x", headers=ADMIN), 404)
    assert "item: is needed" in refused(api.post("/lists", json={"shelves": ["similar"]}), 422)
    for shelves in ([], ["for-you"] * 21):
        assert "shelves:" in refused(api.post("/lists", json={"shelves": shelves}), 422)
    monkeypatch.setattr(definitions, "MAX_SHELVES", 1)
    put_shelf(api, "one")
    assert "the limit is 1" in refused(api.put("/admin/shelves/two", json={}, headers=ADMIN), 422)


def test_best_sellers_count_people_who_bought_live_and_trained(service, api):
    for buyer in range(4):
        send(api, f"u{buyer}", ["tea", "jam"][: 1 + buyer // 2], "purchase")
    send(api, "u0", ["figs"] * 9, "purchase")
    for viewer in range(9):
        send(api, f"v{viewer}", ["poster"], "view")
    for _ in ("live", "trained"):
        items = ok(api.get("/recommend/nobody?rank=popular&fresh=true"))["items"]
        found = [(it["item"], round(it["score"])) for it in items]
        assert found == [("tea", 4), ("jam", 2), ("figs", 1), ("poster", 0)]
        service.train()


def test_ids_outside_the_catalogue_leave_a_shelf_once_it_covers_nearly_all_events(api):
    send(api, "ann", ["undefined", "p0"])
    ok(api.put("/items/p0", json={}))
    assert sorted(shown(api, "trending", fresh=True)) == ["p0", "undefined"]
    assert listed(api, "bo", catalogued=True) == ["p0"]
    for user in range(12):
        event(api, f"u{user}", "p0")
    assert shown(api, "trending", fresh=True) == ["p0"] and "undefined" in listed(api, "bo")
    put_shelf(api, "trending", catalogued=False)
    assert "undefined" in shown(api, "trending")


def test_fields_are_listed_on_recommend_too(api):
    stock(api, 2)
    rate(api, "ann", {"bare": 3})
    items = ok(api.get("/recommend/bo?fields=price,size"))["items"]
    assert {it["item"]: it["attributes"] for it in items} == {
        "p0": {"price": 1},
        "p1": {"price": 2},
        "bare": {},
    }
    assert "attributes" not in ok(api.get("/recommend/bo"))["items"][0]


@pytest.mark.parametrize("explain", [False, True])
def test_keep_order_blends_a_search_engines_order_with_the_users(shop, explain):
    known = [f"{it}-{n}" for n in range(30, 37) for it in ("bike", "tea")]
    given = ["new-0", *known[:4], "new-5", *known[4:], "new-16"]
    body = {"user": "tea-fan-0", "candidates": given, "explain": explain}
    assert posted(shop, **body, keep_order=1) == given
    own = posted(shop, **body, keep_order=0)
    assert [it for it in own if it in known] == posted(shop, **body, n=20)
    assert (own[0], own[5], own[16]) == ("new-0", "new-5", "new-16")

    half = ok(shop.post("/recommend", json=body | {"keep_order": 0.5}))["items"]
    order, scores = [it["item"] for it in half], [it["score"] for it in half]
    places = [known.index(it) + posted(shop, **body, n=20).index(it) for it in order if it in known]
    assert places == sorted(places) and scores == sorted(scores, reverse=True)
    pages = [posted(shop, **body, keep_order=0.5, n=4, offset=at) for at in range(0, 20, 4)]
    assert [name for one in pages for name in one] == order
    assert posted(shop, **body, keep_order=1, category="tea") == known[1::2]
    assert "candidates" in refused(shop.post("/recommend", json={"keep_order": 0.5}), 422)
