"""Each view of a service that has events and no ratings."""

import re

from playwright.sync_api import expect

from tests.app.dashboard.browsing import ADMIN
from tests.support.service import ok

NONSENSE = re.compile(r"NaN|undefined|null|Infinity|No ratings yet")


def test_every_view_tells_the_truth_about_events_alone(visit, shop_service):
    tab = visit(shop_service)
    main = tab.page.get_by_role("main")
    (version,) = ok(tab.client.get("/admin/models", headers=ADMIN))["models"]
    tab.sign_in("models")
    expect(tab.card("Version 1, now serving")).to_contain_text(f"{version['events']:,} events")
    scores = version["lists"]["mix"]["ndcg_at_10"].values()
    expect(tab.card("Lists").locator(".figure")).to_have_text([f"{it:.3f}" for it in scores])
    expect(main).not_to_contain_text(NONSENSE)
    views = {
        "try": "This view needs ratings",
        "clusters": "times likelier than the average user",
        "data?user=tea-fan-0": "Their latest events",
        "data?item=tea-11": "Similar items",
    }
    for view, words in views.items():
        tab.open(view)
        expect(main).to_contain_text(words)
        expect(main).not_to_contain_text(NONSENSE)
    expect(tab.card("Counts")).to_contain_text(f"{version['events']:,}")
