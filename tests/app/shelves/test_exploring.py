"""The place that a shelf gives to an item with too few showings."""

import pytest

from foldin.engine.ranking.lists import exploring
from tests.app.shelves.pages import event, names, page, put_shelf
from tests.support.service import ok
from tests.support.shop import WORDS, described


@pytest.fixture
def restocked(shop):
    """Each department has 50 new items, of which the even ones are in stock."""
    items = [
        {
            "item": f"{department}-new-{number}",
            **described(department, number),
            "attributes": {"in_stock": number % 2 == 0},
        }
        for department in WORDS
        for number in range(50)
    ]
    ok(shop.post("/items", json=items))
    return shop


def explored(served):
    """The item, or None."""
    found = [it for it in served["items"] if "reasons" in it]
    assert all(it["reasons"][0]["signal"] == "new" for it in found) and len(found) <= 1
    return found[0]["item"] if found else None


def lists_of(client, shelf, count=30, **body):
    users = (f"tea-fan-{number}" for number in range(count))
    return [page(client, shelf, user=user, fresh=True, **body)[0] for user in users]


def test_new_items_are_shown_to_those_whom_they_suit(restocked):
    put_shelf(restocked, "home", explore=1)
    served = lists_of(restocked, "home")
    found = [explored(it) for it in served]
    assert found == [names(it)[-1] for it in served]
    assert sum(it.startswith("tea-") for it in found) >= 22 and len(set(found)) >= 12
    for one in served:
        scores = [it["score"] for it in one["items"]]
        assert scores == sorted(scores, reverse=True) and len(set(names(one))) == 10


def test_the_share_is_the_shelfs_or_the_sites_and_never_that_of_buy_again(restocked):
    put_shelf(restocked, "none", explore=0)
    put_shelf(restocked, "half", explore=0.5)
    counts = {
        shelf: sum(explored(it) is not None for it in lists_of(restocked, shelf, count))
        for shelf, count in {
            "none": 10,
            "again": 10,
            "newest": 10,
            "half": 40,
            "for-you": 40,
        }.items()
    }
    assert counts["none"] == counts["again"] == counts["newest"] == 0
    assert 10 <= counts["half"] <= 30 and 2 <= counts["for-you"] <= 25


def test_it_obeys_filters_caps_and_the_rest_of_the_page(restocked):
    put_shelf(restocked, "stocked", explore=1, n=3, filter={"in_stock": True})
    for served in lists_of(restocked, "stocked", 10, exclude=["tea-new-0"]):
        assert explored(served) and "tea-new-0" not in names(served)
        assert all(int(name.split("-")[-1]) % 2 == 0 for name in names(served))
    put_shelf(restocked, "varied", explore=1, n=4, max_per={"categories": 1})
    for served in lists_of(restocked, "varied", 10):
        assert len({name.split("-")[0] for name in names(served)}) == 4
    few = [f"tea-new-{number}" for number in range(7)]
    put_shelf(restocked, "twin", explore=1, n=3)
    both = page(restocked, "stocked", "twin", user="tea-fan-50", candidates=few)
    assert len({name for served in both for name in names(served)}) == 6


def test_it_stops_for_an_item_that_is_known_and_a_clicked_one_earns_its_own_place(
    restocked, monkeypatch
):
    put_shelf(restocked, "home", explore=1, n=2)
    pair = ["fish-new-0", "fish-new-1"]
    candidates, found = ["tea-7", "tea-8", *pair], []
    monkeypatch.setattr(exploring, "KNOWN_SHOWINGS", 12)
    for number in range(26):
        user = f"tea-fan-{number}"
        (served,) = page(restocked, "home", user=user, candidates=candidates, fresh=True)
        found.append(explored(served))
        if found[-1] == pair[1]:
            event(restocked, user, pair[1], "tap", list=served["id"])
    assert found.count(pair[0]) == 12 and found[-1] is None
    assert 0 < found.count(pair[1]) < 12 and pair[1] in names(served)
