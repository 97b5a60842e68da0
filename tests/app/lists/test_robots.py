"""Robots, wrong clocks and deleted items cannot spoil the lists."""

import time

from tests.app.shelves.pages import event, shown
from tests.support.service import listed, ok, posted, send
from tests.support.shop import DAY, ORDINARY, WORDS

OLD = [f"{department}-{number}" for department in WORDS for number in ORDINARY]


def trending(client, n=10):
    reply = ok(client.post("/recommend", json={"rank": "trending", "n": n, "fresh": True}))
    return [(entry["item"], entry["score"]) for entry in reply["items"]]


def views(client, pairs, **fields):
    events = [{"user": user, "item": item, "type": "view", **fields} for user, item in pairs]
    ok(client.post("/events", json=events))


def test_a_burst_by_one_account_makes_no_trend_live_or_trained(shop_service):
    with shop_service.running() as shop:
        before = posted(shop, fresh=True)
        for start in range(0, len(OLD), 40):
            send(shop, "robot", OLD[start : start + 40], "view")
            after = posted(shop, fresh=True)
        assert after == before
        shop_service.train()
        assert len(set(posted(shop, fresh=True)) - set(before)) <= 1


def test_deleting_an_account_restores_the_trends_in_every_process(shop_service):
    with shop_service.running() as shop:
        send(shop, "tea-fan-3", ["tea-7", "tea-8"])
        before = trending(shop, 100)
        send(shop, "robot", OLD[:50], "view")
        assert trending(shop, 100) != before
        ok(shop.delete("/users/robot"))
        assert posted(shop, rank="trending", n=100) == [item for item, _ in before]
        with shop_service.running() as later:
            assert trending(shop, 100) == trending(later, 100) == before


def test_a_crawler_hardly_counts_and_news_still_rises_on_a_few_new_readers(shop):
    event(shop, "guest", "undefined")
    assert "undefined" not in posted(shop, fresh=True)
    views(shop, [(f"crawler-{number}", item) for number, item in enumerate(OLD)])
    assert len(set(posted(shop, fresh=True)) & set(OLD)) <= 2
    assert trending(shop)[0][0] not in OLD
    views(shop, [(f"reader-{number}", "news") for number in range(12)])
    assert "news" in posted(shop, fresh=True)


def test_events_from_a_fast_clock_do_not_freeze_the_trends(shop_service, monkeypatch):
    def rises(item):
        views(shop, [(f"tea-fan-{number}", item) for number in range(40)])
        return trending(shop)[0][0] == item

    real = time.time
    with shop_service.running() as shop:
        for train, item in (False, "fish-50"), (True, "yarn-50"):
            with monkeypatch.context() as patch:
                patch.setattr(time, "time", lambda: real() + 30 * DAY)
                early = [
                    (f"bike-fan-{number}", f"bike-{40 + number + train}") for number in range(30)
                ]
                views(shop, early, timestamp=time.time())
                trending(shop)
                if train:
                    shop_service.train()
            assert rises(item)


def test_a_late_event_does_not_bring_a_deleted_item_back_to_a_shelf(api):
    send(api, "ann", ["kept", "gone"], "view")
    ok(api.delete("/items/gone"))
    event(api, "bo", "gone")
    assert shown(api, "trending", fresh=True) == shown(api, "for-you", user="bo") == ["kept"]
    assert "gone" in listed(api, "cy")
    ok(api.put("/items/gone", json={}))
    assert "gone" in shown(api, "trending")
