"""Returns and impressions are no sign of interest."""

import time

import pytest

from foldin.engine.data.events import LATEST_EVENTS
from tests.app.shelves.pages import event, names, page, put_shelf, reports, stock
from tests.support.service import Service, listed, ok, posted, refused, send
from tests.support.shop import DAY


@pytest.mark.parametrize("undoing", [("return", {}), ("purchase", {"value": -1}), ("dislike", {})])
def test_an_item_that_was_sent_back_is_not_listed_until_it_is_bought_again(shop, undoing):
    send(shop, "ann", ["tea-0", "tea-1"], "purchase")
    event(shop, "ann", "tea-1", undoing[0], **undoing[1])
    event(shop, "ann", "tea-1", "view")
    assert listed(shop, "ann", repeats="only") == ["tea-0"]
    assert "tea-1" not in listed(shop, "ann", n=100)
    event(shop, "ann", "tea-1", "purchase")
    assert sorted(listed(shop, "ann", repeats="only")) == ["tea-0", "tea-1"]


def test_a_part_return_leaves_the_item_and_a_whole_one_leaves_the_best_sellers(api):
    for user, item in ("ann", "tea"), ("bo", "tea"), ("cy", "jam"):
        event(api, user, item, "purchase", value=6)
    event(api, "ann", "tea", "return", value=2)
    event(api, "bo", "tea", "refund")
    event(api, "dee", "jam", "purchase")
    assert (listed(api, "ann", repeats="only"), listed(api, "bo", repeats="only")) == (["tea"], [])
    assert posted(api, rank="popular", fresh=True) == ["jam", "tea"]


def test_impressions_change_no_list_however_many_there_are(shop_service):
    def lists():
        kinds = "mix", "exclude", "only"
        return [listed(shop, user, repeats=it, fresh=True) for it in kinds for user in (fan, "x")]

    fan = "tea-fan-0"
    with shop_service.running() as shop:
        before = lists()
        send(shop, fan, [f"fish-{n % 60}" for n in range(LATEST_EVENTS + 1)], "impression")
        assert lists() == before
        assert posted(shop, events=[{"item": "fish-1", "type": "impression"}]) == before[1]
        send(shop, "x", ["fish-50"], "impression")
        shop_service.train()
        assert not any(item.startswith("fish") for item in listed(shop, fan, repeats="only"))
        assert "fish-50" not in listed(shop, "x")


def test_the_settings_name_other_types_or_none(database_url, tmp_path):
    with Service(tmp_path, database_url=database_url).running() as api:
        for kind in "seen", "hate", "impression", "return":
            event(api, "ann", f"of-{kind}", kind)
        assert sorted(listed(api, "ann", repeats="only")) == ["of-hate", "of-seen"]
    with Service(
        tmp_path, database_url=database_url, negative=",", ignored="seen"
    ).running() as api:
        assert len(listed(api, "ann", repeats="only")) == 3
        assert "of-seen" not in listed(api, "ann", repeats="only")


def test_a_return_takes_back_the_money_that_was_paid_even_weeks_later(api):
    stock(api)
    put_shelf(api, "home", experiment={"share": 0.001})
    then = time.time() - 20 * DAY
    (served,) = page(api, "home", user="ann", timestamp=then)
    first, second, third = names(served)[:3]
    event(api, "ann", third, "impression", list=served["id"])
    for item in first, second:
        event(api, "ann", item, list=served["id"], timestamp=then + 1)
        event(api, "ann", item, "purchase", value=4, revenue=100, timestamp=then + 2)
    for item, fields, left in [
        (third, {}, 200),
        (first, {"value": 1}, 175),
        (first, {"revenue": -30}, 145),
        (second, {}, 45),
        (first, {"value": 99}, 0),
    ]:
        event(api, "ann", item, "return", **fields)
        report = reports(api)["home"]
        tested = sum(it["revenue"] for it in report["experiment"]["variants"].values())
        assert [report["revenue"], tested] == pytest.approx([left, left])
    assert (report["clicks"], report["conversions"]) == (2, 2)


def test_deleting_one_type_of_event_leaves_the_others(api):
    for kind in "wishlist", "purchase":
        event(api, "ann", "tea", kind)
    for query in "typ=wishlist", "type=":
        assert "nothing was deleted" in refused(api.delete(f"/events/ann/tea?{query}"), 422)
    for kind in "unheard-of", "wishlist":
        ok(api.delete(f"/events/ann/tea?type={kind}"))
    assert [it["type"] for it in ok(api.get("/users/ann/events"))["events"]] == ["purchase"]
