"""Pages and filters, far beyond the few hundred items that the signals propose."""

import pytest

from foldin.engine.ranking.lists import tiers
from tests.support.service import listed, ok, posted
from tests.support.shop import shop_items

EVERYTHING = sorted(item.id for item in shop_items())


@pytest.fixture(params=["two tiers", "many tiers"], autouse=True)
def _tiers(request, monkeypatch):
    """With a low bound, this catalogue is ranked as one of over 10,000 items is."""
    if request.param == "many tiers":
        monkeypatch.setattr(tiers, "FEW_ITEMS", 40)


def checked(client, **body):
    items = ok(client.post("/recommend", json=body))["items"]
    scores = [entry["score"] for entry in items]
    assert scores == sorted(scores, reverse=True) and all(0 <= score <= 1 for score in scores)
    return [entry["item"] for entry in items]


def test_pages_fit_together_down_to_the_last_item(shop):
    for user in ("tea-fan-0", "stranger"):
        whole = checked(shop, user=user, n=1000)
        assert sorted(whole) == EVERYTHING
        pages = [listed(shop, user, n=47, offset=start) for start in range(0, 600, 47)]
        assert [name for page in pages for name in page] == whole


def test_filters_fill_their_pages_from_items_that_no_signal_proposed(shop):
    user, whole = "tea-fan-0", listed(shop, "tea-fan-0", n=1000)
    cases = [
        ({"category": "fish"}, [name for name in whole if name.startswith("fish")]),
        ({"exclude": whole[:400]}, whole[400:]),
        ({"candidates": whole[::-5]}, whole[::-5]),
        ({"candidates": whole[-30:], "exclude": whole[-5:]}, whole[-30:-5]),
    ]
    for options, passing in cases:
        names = checked(shop, user=user, n=1000, **options)
        assert sorted(names) == sorted(passing)
        pages = [posted(shop, user=user, n=25, offset=at, **options) for at in range(0, 125, 25)]
        assert [name for page in pages for name in page] == names
    assert posted(shop, user=user, exclude=whole[:3]) == whole[3:13]
