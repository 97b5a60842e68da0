"""What a user's own history does to their list."""

import pytest

from tests.support.service import listed, ok, posted, rate, send, share
from tests.support.shop import BESTSELLERS, DAY, DEVICES, END, SHOWPIECES, WORDS, shop_events

FAN = "tea-fan-1"
BIKES = ["bike-30", "bike-31", "bike-32"]


def session(items, kind="view"):
    return [{"item": item, "type": kind} for item in items]


def items_of(user):
    return {event.item for event in shop_events() if event.user == user}


def test_an_event_changes_the_next_list_of_another_process(shop_service, shop):
    assert share(listed(shop, "ann"), "bike") <= 0.5
    with shop_service.running() as other:
        send(other, "ann", BIKES, "purchase")
        assert share(listed(shop, "ann"), "bike") >= 0.8
        assert ok(shop.get("/recommend/ann"))["basis"] == {"user": "folded"}
        ok(other.delete("/users/ann"))
        assert listed(shop, "ann") == listed(shop, "nobody")


def test_an_item_that_an_event_creates_counts_at_once_in_another_process(shop_service, shop):
    listed(shop, FAN)
    with shop_service.running() as other:
        # More than the refresher would follow for other people's sake.
        for number in range(30):
            send(other, "ann", [f"unheard-of-{number}"], "view")
            assert len(listed(shop, "ann", repeats="only", n=50)) == number + 1


def test_what_follows_the_latest_item_comes_first(shop):
    for department in WORDS:
        for number in DEVICES[::3]:
            send(shop, f"{department}-fan-2", [f"{department}-{number}"], "view")
            assert f"{department}-{number + 10}" in listed(shop, f"{department}-fan-2", n=2)


def test_a_session_counts_in_its_order_and_is_not_stored(shop):
    before = ok(shop.get("/stats"))
    for first, last in ((11, 12), (12, 11)):
        events = session([f"yarn-{first}", "never-seen", f"yarn-{last}"])
        names = posted(shop, events=events, repeats="exclude")
        assert names[0] == f"yarn-{last + 10}" and share(names, "yarn") >= 0.8
    assert share(posted(shop, events=session(BIKES, "a new type")), "bike") >= 0.8
    assert posted(shop, events=session(["never-seen"])) == posted(shop)
    assert ok(shop.get("/stats")) == before


def test_a_session_counts_on_top_of_a_stored_history(shop):
    events = session(["bike-15"])
    assert "bike-25" in posted(shop, user=FAN, events=events, n=3)
    only = posted(shop, user=FAN, events=events, repeats="only", n=100)
    assert set(only) == items_of(FAN) | {"bike-15"}
    assert "bike-25" not in listed(shop, FAN)


def test_repeats_are_mixed_in_left_out_or_listed_alone(shop):
    send(shop, "ann", ["tea-2", "tea-40", "tea-2", "tea-41", "tea-2"], "purchase")
    lists = {mode: listed(shop, "ann", repeats=mode, n=1000) for mode in ("mix", "exclude", "only")}
    assert lists["mix"] == listed(shop, "ann", n=1000)
    assert lists["only"][0] == "tea-2" and sorted(lists["only"]) == ["tea-2", "tea-40", "tea-41"]
    assert "tea-2" in lists["mix"][:3]
    assert sorted(lists["exclude"] + lists["only"]) == sorted(lists["mix"])
    assert listed(shop, "nobody", repeats="only") == []


def test_old_items_stay_excluded_beyond_the_latest_thousand_events(shop):
    old = [{"user": "ann", "item": item, "type": "view", "timestamp": END - DAY} for item in BIKES]
    ok(shop.post("/events", json=old))
    send(shop, "ann", ["bike-40"] * 1100, "view")
    events = session([*BIKES, *["bike-40"] * 1100])
    for visitor in ({"user": "ann"}, {"events": events}):
        assert sorted(posted(shop, **visitor, repeats="only")) == [*BIKES, "bike-40"]
        assert not set(BIKES) & set(posted(shop, **visitor, repeats="exclude", n=1000))


@pytest.mark.parametrize("site", ["shop", "rated_shop"])
def test_rated_items_never_appear(site, request):
    client = request.getfixturevalue(site)
    send(client, "ann", ["tea-2", "tea-2", "tea-3", "tea-40"], "purchase")
    rate(client, "ann", {"tea-2": 5})
    body = {"user": "ann", "ratings": [{"item": "tea-3", "rating": 5}], "n": 1000}
    for rank in ("relevance", "rating"):
        for repeats in ("mix", "exclude", "only"):
            names = posted(client, **body, rank=rank, repeats=repeats)
            assert names and not {"tea-2", "tea-3"} & set(names)


def test_a_dislike_counts_against_similar_items(rated_shop):
    def mean_place(rating):
        ratings = [{"item": f"fish-{number}", "rating": rating} for number in (30, 32, 34)]
        body = {"ratings": ratings if rating else [], "events": session(["tea-40", "fish-5"])}
        names = posted(rated_shop, **body, n=1000)
        return sum(names.index(f"fish-{number}") for number in range(40, 80, 2)) / 20

    assert mean_place(5) < mean_place(None) < mean_place(1)


def test_a_goal_aims_lists_at_what_is_bought_and_not_at_what_is_viewed(shop, rated_shop):
    def mean_place(client, numbers):
        places = []
        for department in WORDS:
            names = posted(client, events=session([f"{department}-40"]), n=1000)
            places += [names.index(f"{department}-{number}") for number in numbers]
        return sum(places) / len(places)

    assert mean_place(shop, SHOWPIECES) < mean_place(shop, BESTSELLERS)
    assert mean_place(rated_shop, BESTSELLERS) < mean_place(rated_shop, SHOWPIECES)
