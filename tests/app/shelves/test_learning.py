"""What showings and clicks do to later lists."""

import time

from scipy.special import logit

from tests.app.shelves.pages import ADMIN, event, names, page, put_shelf, shown
from tests.support.service import listed, ok
from tests.support.shop import DAY

FAN = "tea-fan-0"


def test_a_reload_changes_nothing_and_the_next_visit_moves_on_in_any_process(shop_service):
    then = time.time() - 3 * DAY
    with shop_service.running() as one, shop_service.running() as other:
        put_shelf(one, "home", repeats="exclude", explore=1)
        plain = listed(one, FAN, repeats="exclude")
        first = shown(one, "home", user=FAN, timestamp=then)
        assert first[:9] == plain[:9]
        for client, later in (one, 1), (one, 60), (other, 600), (other, 2000):
            assert shown(client, "home", user=FAN, timestamp=then + later, fresh=True) == first
        next_day = shown(other, "home", user=FAN, timestamp=then + DAY, fresh=True)
        assert next_day[:9] != first[:9] and len(set(next_day[:9]) - set(first)) >= 2
        assert listed(other, FAN, repeats="exclude") == plain


def scores(client, shelf, items, **body):
    (served,) = page(client, shelf, candidates=items, fresh=True, **body)
    return {entry["item"]: entry["score"] for entry in served["items"]}


def test_a_pass_counts_more_near_the_top_and_lately_and_not_after_a_click(shop):
    put_shelf(shop, "home", explore=0)
    items, now, left = [f"tea-{n}" for n in range(40, 50)], time.time(), {}
    for user, days in ("tea-fan-1", 1), ("tea-fan-2", 60):
        before = scores(shop, "home", items, user=user, timestamp=now - days * DAY)
        after = scores(shop, "home", items, user=user, timestamp=now)
        left[days] = [after[item] / score for item, score in before.items()]
    assert left[1][0] < 0.8 * left[1][-1] and left[1][-1] < 0.95 and left[1][0] < 0.8 * left[60][0]

    (served,) = page(shop, "home", user="ann", candidates=items, timestamp=now - DAY)
    for user in "ann", "twin":
        event(shop, user, names(served)[0], timestamp=now - DAY + 9, list=served["id"])
    ann, twin = (scores(shop, "home", items, user=it, timestamp=now) for it in ("ann", "twin"))
    first, second = names(served)[:2]
    assert ann[first] > 0.95 * twin[first] and ann[second] < 0.9 * twin[second]


def test_between_trainings_an_item_that_all_pass_over_sinks_and_a_clicked_one_rises(shop):
    put_shelf(shop, "home", explore=0)
    items = [f"tea-{n}" for n in range(40, 50)]
    before = shown(shop, "home", candidates=items)
    for guest in range(40):
        (served,) = page(shop, "home", user=f"guest-{guest}", candidates=items, fresh=True)
        # Of a type that training has never seen, the click itself adds little.
        event(shop, f"guest-{guest}", before[-1], "tap", list=served["id"])
    after, plain = scores(shop, "home", items), {"candidates": items, "fresh": True}
    unlearned = {it["item"]: it["score"] for it in ok(shop.post("/recommend", json=plain))["items"]}
    rises = {item: logit(after[item]) - logit(unlearned[item]) for item in items}
    assert rises[before[-1]] > 1 and rises[before[0]] < -0.2


def test_one_visitor_who_reloads_sinks_nothing_for_others(shop):
    put_shelf(shop, "home", explore=0)
    items = [f"tea-{n}" for n in range(40, 50)]
    scores(shop, "home", items, user="ann")
    once = scores(shop, "home", items)
    for _ in range(20):
        scores(shop, "home", items, user="ann")
    assert scores(shop, "home", items) == once


def test_training_learns_from_the_sites_own_clicks_and_says_so(shop_service):
    """These visitors like the second look: they click only what they have been shown before."""
    items, then = [f"tea-{n}" for n in range(40, 60)], time.time() - 9 * DAY
    with shop_service.running() as shop:
        put_shelf(shop, "home", explore=0)
        for number in range(60):
            user = f"guest-{number}"
            page(shop, "home", user=user, candidates=[items[number % 10]], timestamp=then)
            (served,) = page(shop, "home", user=user, candidates=items[:10], timestamp=then + DAY)
            event(shop, user, items[number % 10], list=served["id"], timestamp=then + DAY + 5)
        page(shop, "home", fresh=True)
        shop_service.train()
        versions = ok(shop.get("/admin/models", headers=ADMIN))["models"]
    learned, usual = (version["lists"]["showings"] for version in versions)
    assert (usual["clicks"], learned["clicks"]) == (0, 60)
    assert usual["after_pass"] < 0.8 and learned["after_pass"] > 0.95
    assert "Going by 60 clicks" in learned["summary"]
