"""What holds on every view: sign-in, text that stays text, the keyboard, phones and themes."""

from urllib.parse import quote

from playwright.sync_api import expect

from foldin.app.http.sign_in import sign_in_link
from foldin.store.records.ratings import Rating
from tests.app.dashboard.browsing import PHONE
from tests.support.nginx import proxied
from tests.support.service import TOKEN, Service, ok, planted_ratings

MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>\"'&amp;/?#%"


def test_a_link_signs_in_once_and_no_secret_is_in_any_address(visit, sample):
    tab = visit(sample)
    link = sign_in_link(sample.settings, tab.address)
    tab.page.goto(link)
    expect(tab.card("All shelves")).to_be_visible()
    assert tab.page.url == f"{tab.address}/#/results"
    tab.open("models")
    tab.page.reload()
    expect(tab.card("Versions")).to_be_visible()
    tab.button("Sign out").click()
    expect(tab.page.get_by_label("Admin token")).to_be_visible()
    assert tab.page.evaluate("sessionStorage.length + localStorage.length") == 0

    tab.expect_refusals(401)
    tab.page.goto(link)
    expect(tab.page.get_by_role("alert")).to_contain_text("has been used or has expired")
    expect(tab.button("Sign in")).to_be_visible()
    code = link.partition("#code=")[2]
    for url in (request.url.partition("#")[0] for request in tab.requests):
        assert url.startswith(tab.address)
        assert TOKEN not in url and code not in url


def test_under_a_proxys_prefix_the_page_and_the_docs_work(visit, sample):
    tab = visit(Service(sample.settings.home, api_key="the-key", root_path="/recs"))
    with proxied(tab.client, "location /recs/ { proxy_pass http://UPSTREAM/; }", "/recs") as proxy:
        address = str(proxy.base_url).rstrip("/")
        tab.page.goto(sign_in_link(sample.settings, address))
        expect(tab.card("All shelves")).to_be_visible()
        tab.page.get_by_role("link", name="API", exact=True).click()
        tab.page.get_by_text("Get health", exact=True).click()
        tab.button("Try it out").click()
        with tab.page.expect_response(f"{address}/health") as reply:
            tab.button("Execute").click()
        assert reply.value.ok
        assert all(request.url.startswith(f"{address}/") for request in tab.requests)


def test_with_an_api_key_the_page_asks_for_the_token_first(visit, sample):
    tab = visit(Service(sample.settings.home, api_key="the-key"))
    tab.expect_refusals(401)
    tab.open("try")
    for wrong in ("the-key", "пароль"):
        tab.page.get_by_label("Admin token").fill(wrong)
        tab.page.keyboard.press("Enter")
        expect(tab.page.get_by_text("That is not the admin token.")).to_be_visible()
    tab.page.get_by_label("Admin token").fill(TOKEN)
    tab.page.keyboard.press("Enter")
    expect(tab.card("Picked for you")).to_be_visible()

    tab.page.evaluate("sessionStorage.setItem('foldin-token:/', 'an-old-token')")
    tab.page.reload()
    expect(tab.page.get_by_text("The admin token has changed")).to_be_visible()


def test_markup_and_long_words_stay_text_and_fit_a_phone_on_every_view(visit, empty):
    title = MARKUP + "W" * 200
    ratings = [Rating(MARKUP + r.user, MARKUP + r.item, r.value) for r in planted_ratings(15)]
    empty.load(ratings)
    tab = visit(empty, viewport=PHONE, has_touch=True)
    for item in {rating.item for rating in ratings}:
        genre = item.rpartition("-")[0]
        details = {"title": title + item[len(MARKUP) :], "categories": [genre]}
        details |= {"description": title, "attributes": {MARKUP: title, "size": 1}}
        ok(tab.client.put(f"/items/{quote(item, safe='')}", json=details))
    event = {"user": ratings[0].user, "item": ratings[0].item, "type": MARKUP}
    ok(tab.client.post("/events", json=event))
    empty.train()

    def check(*cards):
        for card in cards:
            expect(tab.card(card)).to_contain_text(MARKUP)
        assert tab.page.locator("main :is(script, img)").count() == 0
        assert tab.sideways_scroll() == 0

    tab.sign_in("try")
    tab.page.locator(".results").get_by_role("button", name="5 of 5").first.click()
    expect(tab.page.get_by_text("Top pick now")).to_be_in_viewport()
    tab.page.locator(".results .acts button").last.click()
    tab.page.get_by_text("Why?").first.click()
    bar, picks = (tab.page.locator(name).bounding_box() for name in (".latest", ".picks"))
    assert bar["y"] + bar["height"] < picks["y"]
    check("Catalogue", "Picked for you", "Your taste", "What you did")
    tab.open("clusters")
    check("Who likes what", "The square you picked", "Map of users", "Map of items")
    tab.card("Map of users").get_by_role("link").click()
    expect(tab.card("Look up").get_by_role("heading", level=3)).to_contain_text(f"User {MARKUP}")
    check("Look up", "Largest categories", "Events over time")
    tab.card("Look up").get_by_role("link").first.click()
    expect(tab.card("Look up").get_by_role("heading", level=3)).to_contain_text(title)
    cell = '"' + MARKUP.replace('"', '""') + '"'
    tab.choose_file(f"user,item,rating,{cell}\n{cell},{cell},4,x\n")
    expect(tab.page.get_by_label("Preview")).to_contain_text(MARKUP)
    check("Look up", "Upload a file")
    tab.open("models")
    versions = tab.page.get_by_label("Kept versions")
    assert versions.evaluate("table => table.scrollWidth - table.clientWidth") == 0
    check()


def test_the_keyboard_alone_rates_explains_and_explores(visit, sample):
    tab = visit(sample)
    keys = tab.page.keyboard
    tab.open("try")
    stars = tab.page.locator(".results > li").first.locator(".stars button")
    tab.tab_to(stars.first)
    for key in ("End", "ArrowLeft", "Enter"):
        keys.press(key)
    expect(stars.nth(3)).to_have_attribute("aria-pressed", "true")
    expect(stars.nth(3)).to_be_focused()
    first = tab.page.locator(".picks > li").first
    expect(first.locator(".reason")).to_contain_text("which you rated 4")
    tab.tab_to(first.locator("summary"))
    keys.press("Enter")
    expect(first.get_by_text("It expects you to rate this")).to_be_visible()

    tab.tab_to(tab.page.get_by_role("link", name="Clusters"))
    keys.press("Enter")
    tab.tab_to(tab.page.locator(".heat [aria-pressed=true]"))
    for key in ("Home", "ArrowDown", "ArrowRight"):
        keys.press(key)
    expect(tab.card("The square you picked").locator("strong")).to_have_text(["Group B", "Set 2"])
    items = tab.card("Map of items")
    tab.tab_to(items.get_by_role("application"))
    before = items.get_by_role("link").inner_text()
    keys.press("ArrowLeft")
    expect(items.get_by_role("link")).not_to_have_text(before)


def test_the_theme_follows_the_system_until_it_is_switched(visit, empty):
    tab = visit(empty, color_scheme="dark", viewport=PHONE)

    def is_dark():
        expect(tab.page.get_by_role("heading", name="No history yet")).to_be_visible()
        colour = tab.page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(colour.removeprefix("rgb(").partition(",")[0]) < 128

    tab.open("try")
    assert is_dark()
    tab.button("Dark theme").click()
    assert not is_dark()
    tab.page.reload()
    assert not is_dark()
    assert tab.sideways_scroll() == 0
