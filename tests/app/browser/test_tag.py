"""The script in Chromium, on a shop's pages at another origin than Foldin's."""

from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.app.browser.keys import PUBLIC_KEY, SETTINGS, bearer, token
from tests.support.servers import wait_until
from tests.support.service import TOKEN, Service, ok

SHELF = '<foldin-shelf name="few" heading="For you"></foldin-shelf>'


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        shop = self.server.shop
        item = self.path.removeprefix("/p/") if self.path.startswith("/p/") else ""
        self.send_response(200)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.end_headers()
        self.wfile.write(
            f'''<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">
            <script type="module" src="{shop.client.base_url.join("/foldin.js")}"
              data-key="{PUBLIC_KEY}" data-item="{item}" {shop.options}></script>
            <h1>Shop</h1>{shop.body}'''.encode()
        )

    def log_message(self, *arguments):
        pass


class Shop:
    def __init__(self, url, client, page):
        self.url, self.client, self.page, self.body, self.options = url, client, page, SHELF, ""

    def open(self, path="/", cards=3):
        self.page.goto(self.url + path)
        expect(self.page.locator("foldin-shelf li")).to_have_count(cards)

    def guest(self):
        return next((it["value"] for it in self.page.context.cookies()), None)

    def events(self, user):
        events = self.client.get(f"/users/{user}/events").json().get("events", [])
        return [(it["type"], it["item"], "list" in it) for it in reversed(events)]

    def report(self):
        shelves = ok(self.client.get("/admin/reports"))["shelves"]
        return next(it for it in shelves if it["shelf"] == "few")


@pytest.fixture
def shop(browser, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        url = f"http://localhost:{server.server_port}"
        service = Service(tmp_path, **SETTINGS, cors_origins=url)
        with service.running() as client, browser.new_context() as context:
            client.headers.update(bearer(TOKEN))
            items = [
                {
                    "item": f"i{n}",
                    "title": f"Item {n}",
                    "attributes": {"url": f"/p/i{n}", "price": 5},
                }
                for n in range(12)
            ]
            ok(client.post("/items", json=items))
            ok(client.put("/admin/shelves/few", json={"n": 3}))
            server.shop, errors = Shop(url, client, context.new_page()), []
            server.shop.page.on("pageerror", errors.append)
            Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            yield server.shop
            server.shutdown()
            assert errors == []


def test_from_a_view_to_the_sale_in_the_report(shop):
    shop.open("/p/i0")
    guest, clicked = shop.guest(), shop.page.locator("li").first.get_attribute("data-item")
    shop.page.keyboard.press("Tab")
    shop.page.keyboard.press("Enter")
    shop.page.wait_for_url(f"**/p/{clicked}")
    expect(shop.page.locator("li")).to_have_count(3)
    shop.page.evaluate("foldin.track('cart')")
    history = [("view", "i0", False), ("view", clicked, True), ("cart", clicked, False)]
    assert shop.events(guest) == history

    shop.options = f'data-token="{token("zoë")}"'
    shop.open()
    assert (shop.events("zoë"), shop.events(guest), shop.guest()) == (history, [], None)
    shop.open("/p/i1")
    assert shop.events("zoë") == [*history, ("view", "i1", False)]
    ok(shop.client.post("/events", json={"user": "zoë", "item": clicked, "type": "purchase"}))
    wait_until(lambda: shop.report()["conversions"])
    assert [shop.report()[it] for it in ("clicks", "conversions", "revenue")] == [1, 1, 5]

    shop.options = ""
    shop.open("/p/i2")
    assert shop.guest() != guest
    assert shop.events(shop.guest()) == [("view", "i2", False)]


def test_shelves_fill_near_the_screen_and_do_not_repeat(shop):
    unknown = '<foldin-shelf name="unknown" heading="No"></foldin-shelf>'
    shop.body = f'{unknown}{SHELF}{SHELF}<div style="height: 3000px"></div>{SHELF}'
    shop.page.set_viewport_size({"width": 320, "height": 700})
    shop.open(cards=6)
    assert shop.report()["lists"] == 2
    shop.page.mouse.wheel(0, 5000)
    expect(shop.page.locator("li")).to_have_count(9)
    assert len(set(shop.page.locator(".foldin-title").all_inner_texts())) == 9
    assert shop.page.locator("h2").all_inner_texts() == ["For you"] * 3
    assert shop.page.evaluate("document.documentElement.scrollWidth") <= 320


def test_a_template_gets_text_and_web_addresses_only(shop):
    title = "<img src=x onerror=alert(1)>"
    attributes = {"url": " JavaScript:alert(1)", "image": "javascript:1", "price": 1234.5}
    ok(shop.client.put("/items/odd", json={"title": title, "attributes": attributes}))
    ok(shop.client.put("/admin/shelves/few", json={"n": 1, "rank": "newest"}))
    shop.options = 'data-currency="EUR"'
    shop.body = """<style>ul { display: flex }</style><foldin-shelf name="few"><template>
        <a data-field="url"><img data-field="image"><b data-field="title"></b></a>
        <i data-field="price"></i></template></foldin-shelf>"""
    shop.open(cards=1)
    assert shop.page.locator("b, i").all_inner_texts() == [title, "€1,234.50"]
    assert shop.page.locator("img, a[href]").count() == 0
    expect(shop.page.locator("ul")).to_have_css("display", "flex")


def test_nothing_is_kept_or_told_before_consent(shop):
    sent = []
    shop.page.on("request", lambda it: it.method == "POST" and sent.append(it))
    shop.options = 'data-consent="wait"'
    shop.open("/p/i0")
    shop.page.locator("a").first.click()
    shop.page.wait_for_url(lambda url: not url.endswith("/i0"))
    expect(shop.page.locator("li")).to_have_count(3)
    assert [set(it.post_data_json) for it in sent] == [{"shelves", "item", "exclude"}] * 2
    assert (shop.guest(), shop.page.evaluate("localStorage.length")) == (None, 0)
    shop.page.evaluate("foldin.consent()")
    assert len(wait_until(lambda: shop.events(shop.guest()))) == 1
    shop.page.evaluate("foldin.consent(false)")
    assert shop.guest() is None


def test_an_expired_token_gets_impersonal_lists(shop):
    shop.options = f'data-token="{token("ann", seconds=-5)}"'
    shop.open("/p/i0")
    assert ok(shop.client.get("/stats"))["events"] == 0


@pytest.mark.parametrize("answer", [lambda it: it.abort(), lambda it: None], ids=["down", "slow"])
def test_without_an_answer_the_shelf_stays_away(shop, answer):
    shop.page.route("**/lists", answer)
    with shop.page.expect_console_message(lambda message: "Foldin:" in message.text):
        shop.page.goto(shop.url)
    assert shop.page.locator("foldin-shelf").bounding_box()["height"] == 0
