"""Each view, held to what the API says."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from foldin.app.services import open_services
from foldin.store.jobs.leases import claim
from foldin.workers.attempt import attempt
from foldin.workers.options import WorkerOptions
from tests.app.dashboard.browsing import ADMIN
from tests.support.service import ok, planted_ratings


def best_known(client, category):
    return ok(client.get("/items", params={"category": category, "n": 2}))["items"]


def percent(share):
    return f"{int(100 * share + 0.5)}%"


@contextmanager
def training_held_midway(service):
    """Runs the job that is queued, but not to its end until the block is left."""
    resume = threading.Event()

    def hold(share, stage):
        if share > 0.2:
            resume.wait()

    with open_services(service.settings) as services, ThreadPoolExecutor(1) as pool:
        pool.submit(attempt, claim(services.database, 600), None, WorkerOptions(), hold)
        try:
            yield
        finally:
            resume.set()


def test_rating_changes_the_list_and_the_memberships_and_stores_nothing(visit, sample):
    tab = visit(sample)
    before, liked = ok(tab.client.get("/stats")), best_known(tab.client, "Horror")
    tab.open("try")
    expect(tab.page.get_by_text("Generated sample.")).to_be_visible()
    picks = tab.page.locator(".picks > li")
    expect(picks.first).to_contain_text("Popular now")
    for item in liked:
        tab.page.get_by_label("Search titles").fill(item["title"].lower())
        expect(tab.page.locator(".results > li")).to_have_count(1)
        tab.rate(item["title"], 5)

    ratings = [{"item": item["item"], "rating": 5} for item in liked]
    body = {"ratings": ratings, "repeats": "exclude", "n": 7, "explain": True}
    reply = ok(tab.client.post("/recommend", json=body))
    items = reply["items"]
    expect(picks.locator(".title bdi")).to_have_text([item["title"] for item in items])
    expect(picks.locator(".estimate")).to_have_text(
        [
            "predicted {:.1f}likely {:.1f} to {:.1f}".format(i["prediction"], *i["interval"])
            for i in items
        ]
    )
    order = ok(tab.client.get("/clusters"))["user_order"]
    shares = [percent(reply["memberships"][cluster]) for cluster in order]
    expect(tab.card("Your taste").locator(".number")).to_have_text(shares)
    picks.first.get_by_text("Why?").click()
    titles = {item["item"]: f"{item['title']}, which you rated 5" for item in liked}
    expect(picks.first.locator(".effects li")).to_contain_text(
        [titles.get(reason.get("item"), "") for reason in items[0]["reasons"]]
    )
    expect(picks.first.locator(".reason")).to_contain_text(re.compile("|".join(titles.values())))

    tab.button("Start over").click()
    expect(picks.first).to_contain_text("Popular now")
    assert ok(tab.client.get("/stats")) == before
    assert {r.url for r in tab.requests if r.method != "GET"} == {f"{tab.address}/recommend"}


def test_a_slow_reply_does_not_overwrite_a_later_one(visit, sample):
    tab, held = visit(sample), []
    first, second = ok(tab.client.get("/items?n=2"))["items"]
    tab.open("try")
    expect(tab.page.locator(".picks > li")).to_have_count(7)
    tab.page.route("**/recommend", lambda route: held.append(route), times=1)
    tab.rate(first["title"], 5)
    tab.rate(second["title"], 1)
    ratings = [{"item": first["item"], "rating": 5}, {"item": second["item"], "rating": 1}]
    body = {"ratings": ratings, "repeats": "exclude", "n": 7}
    titles = [item["title"] for item in ok(tab.client.post("/recommend", json=body))["items"]]
    listed = tab.page.locator(".picks .title")
    expect(listed).to_have_text(titles)
    with tab.page.expect_request_finished(lambda request: request == held[0].request):
        held[0].continue_()
    tab.page.get_by_label("Search titles").fill("no such words")
    expect(tab.card("Catalogue")).to_contain_text("No title has those words")
    expect(listed).to_have_text(titles)


def test_the_heat_map_and_the_maps_show_the_models_clusters(visit, sample):
    tab = visit(sample)
    clusters = ok(tab.client.get("/clusters"))
    tab.open("clusters")
    means, groups, sets = (clusters[key] for key in ("block_means", "user_order", "item_order"))
    cells = tab.page.locator(".heat button")
    expect(cells).to_have_text([f"{min(max(means[i][j], 1), 5):.1f}" for j in sets for i in groups])
    assert clusters["blocks"] == "ratings"
    themes = tab.page.locator(".heat tbody strong").all_inner_texts()
    assert len(set(themes)) == len(themes) > 10
    cells.last.click()
    typical = [item["title"] for item in clusters["item_clusters"][sets[-1]]["typical_items"]]
    expect(tab.card("The square you picked").get_by_role("link")).to_have_text(typical)

    users = tab.card("Map of users")
    points = ok(tab.client.get("/clusters/embedding?n=600"))["users"]
    expect(users.get_by_label("Colours").locator("li")).to_have_count(len(groups))
    expect(users).to_contain_text(f"{len(points)} of {ok(tab.client.get('/stats'))['users']}")
    leftmost = min(points, key=lambda point: point["x"])
    users.locator("circle").first.click(force=True)
    expect(users.get_by_role("link")).to_have_text(f"User {leftmost['user']}")
    expect(users.locator(".shares")).to_contain_text(percent(max(leftmost["memberships"])))
    users.get_by_role("link").click()
    count = ok(tab.client.get(f"/users/{leftmost['user']}"))["ratings"]
    expect(tab.card("Look up")).to_contain_text(f"{count} ratings")


def test_retraining_shows_its_progress_and_can_be_rolled_back(visit, empty):
    empty.load(planted_ratings(15))
    empty.train()
    tab = visit(empty)
    tab.sign_in("models")
    held_out = ok(tab.client.get("/admin/models", headers=ADMIN))["models"][0]["held_out"]
    expect(tab.card("Predicted ratings")).to_contain_text(f"{held_out['rmse']:.3f}")
    expect(tab.card("Members").locator("tbody .number")).to_have_text(
        [
            t
            for m in held_out["members"].values()
            for t in (f"{m['rmse']:.3f}", percent(m["weight"]))
        ]
    )
    expect(tab.card("Is it as sure").locator("circle")).to_have_count(len(held_out["calibration"]))
    expect(tab.card("Training curve").get_by_role("img", name="fa went from")).to_be_visible()

    status = tab.card("Training").get_by_role("status")
    tab.button("Retrain now").click()
    tab.button("Cancel training").click()
    expect(status).to_have_text("The last training was cancelled.")
    tab.button("Retrain now").click()
    expect(status).to_contain_text("Waiting for a worker")
    with training_held_midway(empty):
        expect(status).to_contain_text("Training: ")
        expect(tab.page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"0\."))
    expect(tab.card("Version 2, now serving")).to_be_visible()

    tab.button("Roll back to version 1").click()
    expect(tab.card("Version 1, now serving")).to_be_visible()
    assert ok(tab.client.get("/ready"))["version"] == 1
    tab.button("Follow the newest again").click()
    expect(tab.card("Version 2, now serving")).to_be_visible()


def test_an_empty_service_leads_to_an_upload_with_a_preview_and_a_report(visit, empty):
    tab = visit(empty)
    tab.expect_refusals(422)
    tab.sign_in("try")
    expect(tab.page.get_by_role("heading", name="No history yet")).to_be_visible()
    tab.page.get_by_role("link", name="Upload ratings").click()
    tab.choose_file("user,item\nada,dune")
    expect(tab.page.locator(".problem")).to_contain_text("as 1, set “Rating column” to “none”.")
    tab.page.get_by_label("The file holds").select_option("events")
    expect(tab.page.get_by_label("Preview").locator("tbody tr")).to_have_text("adaduneevent")
    tab.page.get_by_label("The file holds").select_option("ratings")
    tab.choose_file(
        "user,item,rating\nada,dune,5\nada,emma,3\nbo,dune,superb\nbo,emma,3\ncy,dune,1"
    )
    expect(tab.page.locator(".problem")).to_contain_text("“Skip bad rows”")
    tab.page.get_by_label("Skip bad rows").check()
    expect(tab.page.get_by_label("Preview").locator("tbody tr").first).to_have_text("adadune5")
    expect(tab.page.get_by_label("Bad rows", exact=True)).to_contain_text("superb")
    assert ok(tab.client.get("/stats"))["ratings"] == 0

    tab.button("Import this file").click()
    expect(tab.page.locator(".success")).to_contain_text("New or changed: 4")
    expect(tab.card("Counts").locator(".figure")).to_have_text(["4", "3", "2", "1.33"])
    expect(tab.card("Spread of ratings").locator(".note")).to_have_text(["25%", "50%", "25%"])
    tab.page.get_by_label("Id", exact=True).fill("nobody")
    tab.button("Look up").click()
    expect(tab.card("Look up")).to_contain_text("No user has the id nobody")
    tab.open("clusters")
    expect(tab.page.get_by_role("heading", name="No clusters yet")).to_be_visible()
    empty.train()
    expect(tab.card("Who likes what")).to_be_visible()
    tab.open("models")
    expect(tab.card("Version 1, now serving")).to_contain_text("too little history")
    expect(tab.card("Predicted ratings")).to_contain_text("too few ratings")
    expect(tab.page.get_by_text("Generated sample.")).to_be_hidden()


@pytest.mark.parametrize(
    ("values", "offered"),
    [
        ([1, 1], ["Pick"]),
        ([0, 1] * 20 + [9], ["0", "1"]),
        ([n / 2 for n in range(1, 9)], ["0.5", "1.5", "2.5", "3", "4"]),
        ([n / 2 - 10 for n in range(41)], ["-10", "-5", "0", "5", "10"]),
    ],
)
def test_the_rating_buttons_fit_the_scale_before_any_training(visit, empty, values, offered):
    tab = visit(empty)
    ratings = [{"user": n, "item": n % 2, "rating": value} for n, value in enumerate(values)]
    ok(tab.client.post("/ratings", json=ratings))
    tab.open("try")
    buttons = tab.page.locator(".results > li").first.get_by_role("button")
    expect(buttons).to_have_text(offered)
    buttons.last.click()
    expect(tab.page.locator(".picks > li")).to_have_count(1)
    expect(tab.page.locator("main")).not_to_contain_text(re.compile("NaN|from 1 to 1"))
    expect(tab.page.locator(".estimate")).to_have_count(int(len(offered) > 1))


def test_a_lost_server_is_reported_and_the_page_recovers(visit, sample):
    tab = visit(sample)
    tab.expect_refusals("ERR_FAILED")
    tab.page.route("**/stats", lambda route: route.abort(), times=1)
    tab.open("data")
    expect(tab.page.get_by_role("alert")).to_contain_text("Foldin did not answer")
    tab.button("Try again").click()
    expect(tab.card("Counts")).to_contain_text("Events per user")
    expect(tab.page.locator("#alert")).to_be_empty()
