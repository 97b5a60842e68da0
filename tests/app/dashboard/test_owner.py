"""An owner's week: the storefront, the results, the shelf editor and experiments."""

import re

import pytest
import sqlalchemy as sa
from playwright.sync_api import expect

from foldin.app.demo.loading import remove_sample
from foldin.app.demo.showings import FOR_YOU, SHELVES, SIMILAR, TOGETHER, TRENDING
from foldin.app.services import open_services
from foldin.store.sql import schema
from tests.app.dashboard.browsing import ADMIN, PHONE
from tests.support.servers import wait_until
from tests.support.service import ok, refused


def reports(client):
    return {it["shelf"]: it for it in ok(client.get("/admin/reports", headers=ADMIN))["shelves"]}


def stored(client, name):
    return ok(client.get(f"/admin/shelves/{name}", headers=ADMIN))


def test_clicks_and_an_order_in_the_storefront_show_in_the_results(visit, sample):
    tab = visit(sample, storefront=True)
    before = reports(tab.client)
    tab.page.goto(f"{tab.address}/shop")
    card = tab.page.locator(f"[name={FOR_YOU}] a").first
    title, price = card.inner_text().split("\n")
    card.click()
    expect(tab.page.get_by_role("heading", level=1)).to_have_text(title)
    expect(tab.page.locator(f"[name={SIMILAR}] a")).to_have_count(6)
    tab.button("Add to cart").click()
    expect(tab.page.locator(f"[name={TOGETHER}] a")).to_have_count(6)
    tab.button(f"Pretend to pay {price}").click()
    expect(tab.page.get_by_role("heading", name="Thank you")).to_be_visible()
    expect(tab.page.get_by_role("link", name="Cart (0)")).to_be_visible()
    assert tab.page.request.get(f"{tab.address}/shop?item=<b>").status == 404

    wait_until(lambda: reports(tab.client)[FOR_YOU]["conversions"] > before[FOR_YOU]["conversions"])
    after = reports(tab.client)
    gained = [
        after[FOR_YOU][it] - before[FOR_YOU][it] for it in ("clicks", "conversions", "revenue")
    ]
    assert gained == pytest.approx([1, 1, float(price[1:])])

    tab.sign_in("")
    assert tab.page.url == f"{tab.address}/#/results"
    clicks, revenue = (sum(it[name] for it in after.values()) for name in ("clicks", "revenue"))
    expect(tab.card("All shelves").locator(".figure")).to_contain_text(
        [f"{clicks:,}", f"{revenue:,.2f}"]
    )
    expect(tab.card("All shelves")).to_contain_text("not sales gained")
    tab.button("Revenue").click()
    today = tab.card("Day by day").locator("li", has_text=FOR_YOU).locator(".periods span").last
    expect(today).to_have_attribute("title", re.compile(f": {price[1:]}$"))
    lift = after[TRENDING]["experiment"]["lift"]["conversions"]
    span = f"{lift['low']:+.0%} and {lift['high']:+.0%}".replace("-", "−")
    expect(tab.card(f"{TRENDING} against best-sellers").locator(".finding")).to_contain_text(span)
    tab.button(re.compile("^Test .* against no shelf")).click()
    expect(tab.card("against no shelf")).to_contain_text("too early to tell")
    tab.page.get_by_role("link", name="Open its storefront").click()
    expect(tab.page).to_have_title("The Reel Shop")


def test_only_the_demo_has_a_storefront_and_the_sample_leaves_no_results_behind(sample):
    with sample.running() as client:
        refused(client.get("/shop"), 404)
        assert all(len(reports(client)[name]["days"]) >= 21 for name in SHELVES)
        with open_services(sample.settings) as services:
            remove_sample(services.database)
            with services.database.read() as connection:
                for table in schema.showings, schema.clicks, schema.sales, schema.participants:
                    assert not connection.execute(sa.select(table)).all(), table.name
        assert not SHELVES.keys() & reports(client).keys()


def test_a_shelf_is_edited_beside_a_preview_that_records_nothing(visit, sample):
    tab, user = visit(sample, viewport=PHONE), "generated-viewer-2"
    before = reports(tab.client)
    tab.expect_refusals(422)
    tab.sign_in("shelves")
    tab.page.get_by_label("A new shelf's name").fill("cheap")
    tab.page.keyboard.press("Enter")
    expect(tab.card("Options of cheap")).to_be_visible()
    tab.page.get_by_label("Length").fill("4")
    tab.page.get_by_label("User id").fill(user)
    for attribute, test, value in [("price", "lte", "8"), ("in_stock", "any", "yes")]:
        tab.page.get_by_label("Only items whose").select_option(attribute)
        tab.page.get_by_role("combobox", name="Test").select_option(test)
        tab.page.get_by_label("Value").fill(value)
        tab.button("Add the rule").click()
    rules = {"price": {"lte": 8}, "in_stock": {"any": [True]}}
    listed = ok(tab.client.post("/recommend", json={"user": user, "n": 4, "filter": rules}))[
        "items"
    ]
    expect(tab.card("Preview").locator(".title")).to_have_text([it["title"] for it in listed])

    tab.page.get_by_text("More options", exact=True).click()
    for text, problem in [("{", "must be JSON"), ('{"max_per": 1}', "max_per")]:
        tab.page.locator("textarea").fill(text)
        expect(tab.card("Preview")).to_contain_text(problem)
    tab.page.locator("textarea").fill('{"max_per": {"brand": 1}}')
    tab.page.get_by_label("Order").select_option("similar")
    tab.button("Save").click()
    expect(tab.card("The tag to paste")).to_contain_text('data-item="ITEM_ID"')
    expect(tab.card("The tag to paste")).to_contain_text('<foldin-shelf name="cheap"')
    options = {"n": 4, "rank": "similar", "filter": rules, "max_per": {"brand": 1}}
    assert stored(tab.client, "cheap") == {"name": "cheap", "repeats": "mix", **options}
    assert tab.sideways_scroll() == 0
    assert {name: reports(tab.client)[name] for name in before} == before
    tab.button("Delete").click()
    tab.button("Delete? Press again").click()
    expect(tab.card("Options of for-you")).to_be_visible()


def test_one_button_starts_a_test_and_one_keeps_its_winner(visit, sample):
    tab = visit(sample)
    tab.sign_in("shelves")
    tab.open(f"shelves?name={FOR_YOU}")
    expect(tab.card(f"Options of {FOR_YOU}")).to_be_visible()
    before = stored(tab.client, FOR_YOU)
    tab.button("Test against best-sellers").click()
    expect(tab.card("against best-sellers")).to_contain_text("too early to tell")
    for number in range(100):
        body = {"shelves": [FOR_YOU], "user": f"new-{number}"}
        (shown,) = ok(tab.client.post("/lists", json=body))["lists"]
        if shown["variant"] == "b" or number % 8 == 0:
            sale = {"user": body["user"], "item": "generated-film-1", "type": "purchase"}
            ok(tab.client.post("/events", json=sale))
    wait_until(lambda: reports(tab.client)[FOR_YOU]["experiment"]["verdict"] == "b")
    tab.open("results")
    expect(tab.card(f"{FOR_YOU} against")).to_contain_text("This shelf loses")
    tab.button("Keep the winner: best-sellers").click()
    expect(tab.card(f"{FOR_YOU} against")).to_contain_text("Ended")
    assert stored(tab.client, FOR_YOU) == before | {"rank": "popular"}


def test_after_an_old_import_postage_can_be_hidden_and_today_is_drawn(visit, empty):
    tab, postage = visit(empty, viewport={"width": 375, "height": 740}), "<b>POST/AGE"
    orders = [
        {"user": n // 3, "item": item, "type": "purchase", "timestamp": 1_300_000_000 + 9000 * n}
        for n in range(300)
        for item in (postage, n * 7 % 60, n * 11 % 60 + 60)
    ]
    live = [{"user": "ada", "item": 1, "type": it} for it in ("return", "gone", "wish_list")]
    ok(tab.client.post("/events", json=orders + live))
    tab.client.delete("/events/ada/1?type=gone")
    tab.sign_in("")
    assert tab.page.url == f"{tab.address}/#/try"
    expect(tab.page.locator(".results .acts").first.locator("button")).to_have_text(
        ["Buy", "Wish list"]
    )
    expect(tab.page.locator(".picks > li").first).to_be_in_viewport()

    tab.open("data")
    expect(tab.card("Events over time")).to_contain_text("Each bar is one year")
    expect(tab.card("Events over time")).not_to_contain_text("far-off")
    expect(tab.card("Counts")).to_contain_text("just now")
    tab.open("results")
    expect(tab.card("No lists in this period")).to_be_visible()
    tab.button(f"Hide {postage}").click()
    expect(tab.button(f"Hidden. Show {postage}")).to_be_visible()
    assert postage not in [it["item"] for it in ok(tab.client.get("/recommend/new"))["items"]]
    assert tab.sideways_scroll() == 0
