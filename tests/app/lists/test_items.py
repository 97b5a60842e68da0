"""New items, and similar items."""

import pytest

from foldin.app.services import open_services
from foldin.store.records.events import store_events
from foldin.workers.worker import train_now
from tests.support.service import listed, ok, refused, send, share, similar
from tests.support.shop import crowd, described, shop_events, shop_items


def odds(client, user, item):
    body = {"user": user, "candidates": [item], "fresh": True}
    score = ok(client.post("/recommend", json=body))["items"][0]["score"]
    return score / (1 - score)


def test_a_new_item_is_listed_by_its_text_at_once_and_an_edit_moves_it(shop_service, shop):
    def place(department):
        return listed(shop, f"{department}-fan-0", n=1000).index("novelty")

    listed(shop, "tea-fan-0")
    with shop_service.running() as other:
        for department, unlike in (("tea", "bike"), ("bike", "tea")):
            ok(other.put("/items/novelty", json=described(department)))
            assert place(department) < min(60, place(unlike) / 2)


@pytest.mark.parametrize(("holdout", "lead"), [(0, 2), (0.1, 1.25)], ids=["defaults", "learned"])
def test_a_new_item_rises_with_its_first_events_for_people_like_its_buyers(service, holdout, lead):
    with open_services(service.settings) as services:
        store_events(services.database, shop_events(fans=40))
        train_now(services.database, None, params={"holdout": holdout})
    with service.running() as api:
        ok(api.put("/items/for-yarn", json={}))
        before = listed(api, "yarn-fan-30", n=1000).index("for-yarn")
        for fan in range(6):
            for department in ("yarn", "fish"):
                send(api, f"{department}-fan-{fan}", [f"for-{department}"], "purchase")
        assert listed(api, "yarn-fan-30", n=1000, fresh=True).index("for-yarn") < before / 2
        for own, other in (("yarn", "fish"), ("fish", "yarn")):
            user = f"{own}-fan-30"
            assert odds(api, user, f"for-{own}") > lead * odds(api, user, f"for-{other}")


def test_similar_items_go_together_in_histories(shop):
    reply = ok(shop.get("/similar/items/bike-13?n=300"))
    names, scores = ([entry[field] for entry in reply["items"]] for field in ("item", "score"))
    assert names[0] == "bike-23" and share(names[:10], "bike") == 1 and "bike-13" not in names
    assert scores == sorted(scores, reverse=True) and -1 <= scores[-1] < scores[0] <= 1
    assert reply["basis"] == {"item": "trained"} and names[:10] == similar(shop, "bike-13")
    ok(shop.put("/items/bike-23", json={"hidden": True}))
    assert similar(shop, "bike-13") == names[1:11]
    assert similar(shop, "bike-23")[0] == "bike-13"


def test_an_item_with_no_history_is_similar_by_its_text_and_then_by_its_buyers(shop):
    ok(shop.put("/items/novelty", json=described("fish", 45)))
    assert share(similar(shop, "novelty"), "fish") == 1
    assert "novelty" in similar(shop, "fish-45", n=120)
    ok(shop.put("/items/blank", json={}))
    assert similar(shop, "blank") == similar(shop, "never-seen") == []
    crowd(shop, "blank", 20, "yarn-fan")
    assert share(similar(shop, "blank", fresh=True), "yarn") >= 0.9


def test_a_catalogue_with_no_history_is_listed(api):
    assert "no ratings, events or items" in refused(api.get("/recommend/ann"), 409)
    items = [
        {"item": item.id, "title": item.title, "categories": item.categories}
        for item in shop_items()
    ]
    ok(api.post("/items", json=items))
    reply = ok(api.get("/recommend/ann?n=1000"))
    assert (len(reply["items"]), reply["version"]) == (len(items), 0)
    assert share(listed(api, "ann", category="fish"), "fish") == 1
    assert share(similar(api, "fish-1"), "fish") == 1
    send(api, "ann", ["yarn-1", "yarn-2"])
    assert share(listed(api, "ann", repeats="exclude"), "yarn") == 1
    assert sorted(listed(api, "bo", n=2, fresh=True)) == ["yarn-1", "yarn-2"]
