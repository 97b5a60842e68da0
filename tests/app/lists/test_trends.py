"""What other people's events do to a stranger's list."""

from tests.support.servers import wait_until
from tests.support.service import listed, ok, share
from tests.support.shop import DAY, END, SALES, crowd


def test_a_stranger_gets_the_latest_sale_and_none_of_the_early_ones(shop):
    names = listed(shop, "stranger", n=20)
    assert f"sale-{SALES - 1}" in names[:5]
    assert not {f"sale-{number}" for number in range(SALES // 2)} & set(names)


def test_a_trend_shows_by_itself_and_at_once_with_fresh(shop_service, shop):
    assert share(listed(shop, "stranger"), "sale-1") == 0
    with shop_service.running() as other:
        for number in range(10, 20):
            crowd(other, f"sale-{number}")
            assert f"sale-{number}" in listed(shop, "stranger", n=3, fresh=True)
        crowd(other, "sale-0")
        wait_until(lambda: "sale-0" in listed(shop, "stranger", n=3))


def test_repeats_wrong_dates_and_backfills_make_no_trend_live_or_trained(shop_service, shop):
    crowd(shop, "sale-0", 20, timestamp=END + 600)
    again = {"user": "obsessive", "item": "sale-1", "type": "purchase"}
    ok(shop.post("/events", json=[again | {"timestamp": END + 601 + at} for at in range(500)]))
    crowd(shop, "sale-2", 1, timestamp="2199-01-01")
    crowd(shop, "sale-3", 40, timestamp=END - 365 * DAY)
    # A wrong date must not make all that comes after it look old.
    crowd(shop, "sale-4", 20, "latecomer", timestamp=END + 1200)
    for version in (1, 2):
        reply = ok(shop.get("/recommend/stranger?fresh=true"))
        names = [entry["item"] for entry in reply["items"]]
        assert reply["version"] == version
        assert {"sale-0", "sale-4"} <= set(names[:3])
        assert not {"sale-1", "sale-2", "sale-3"} & set(names[:3]), version
        assert "sale-3" not in names
        if version == 1:
            shop_service.train()
            wait_until(lambda: ok(shop.get("/ready"))["version"] == 2)
