"""Behind a real nginx."""

import re

import pytest

from tests.manual.pages import ROOT
from tests.support.nginx import proxied
from tests.support.service import TOKEN, Service, ok, rate, refused

ADMIN = {"Authorization": f"Bearer {TOKEN}"}
# The version is nginx's default before 1.29.7.
PLAIN = "location / { proxy_pass http://UPSTREAM; proxy_http_version 1.0; }"
KEEPING = "location /api/recs { proxy_pass http://UPSTREAM; }"
STRIPPING = "location /api/recs/ { proxy_pass http://UPSTREAM/; }"


def documented():
    (block,) = re.findall(
        r"```nginx\n(.+?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL
    )
    return block.replace("127.0.0.1:8000", "UPSTREAM")


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("prefixed"), root_path="/api/recs", allow_open=True)
    with service.running() as client:
        yield client


def test_with_no_key_a_proxy_opens_nothing(api):
    rate(api, "ada", {"tea": 5})
    for locations in (PLAIN, documented().replace("/recs/", "/")):
        with proxied(api, locations) as proxy:
            detail = refused(proxy.delete("/users/ada", headers={"Host": "localhost"}), 403)
            assert "proxy" in detail and "FOLDIN_API_KEY" in detail
            ok(proxy.get("/ready"))
            ok(proxy.get("/users/ada", headers=ADMIN))


def test_the_manuals_configuration_serves_any_id_and_large_files(tmp_path):
    with (
        Service(tmp_path, root_path="/recs", api_key="key").running() as api,
        proxied(api, documented(), "/recs") as proxy,
    ):
        refused(proxy.get("/stats"), 401)
        proxy.headers["Authorization"] = "Bearer key"
        rate(proxy, "a/b", {"tea": 5})
        assert ok(proxy.get("/users/a%2Fb"))["user"] == "a/b"
        padded = b'{"user": "bo", "item": "tea", "rating": 1}' + b" " * 2**21
        ok(proxy.post("/ratings", content=padded, headers={"Content-Type": "application/json"}))


@pytest.mark.parametrize("locations", [KEEPING, STRIPPING], ids=["kept", "taken off"])
def test_every_link_stays_under_the_prefix(prefixed, locations):
    with proxied(prefixed, locations, "/api/recs") as proxy:
        for path in ("/docs", "/"):
            page = proxy.get(path)
            links = re.findall(r"""(?:src="|href="|url: ')([^"'#]+)""", page.text)
            assert len(links) >= 4
            assert all(proxy.get(page.url.join(link)).status_code == 200 for link in links)
        assert ok(proxy.get("/openapi.json"))["servers"] == [{"url": "/api/recs"}]
        queued = proxy.post("/admin/retrain", headers=ADMIN)
        job = proxy.get(queued.url.join(queued.headers["location"]), headers=ADMIN)
        assert ok(job)["id"] == ok(queued)["id"]
        bare = proxy.get(str(proxy.base_url).rstrip("/"), follow_redirects=True)
        assert (bare.status_code, bare.url) == (200, proxy.base_url)


def test_the_prefix_is_no_way_round_the_rules(prefixed):
    for prefix in ("", "/api/recs", "/api/%72ecs"):
        refused(prefixed.get(f"{prefix}/admin/jobs"), 401)
        ok(prefixed.get(f"{prefix}/admin/jobs", headers=ADMIN))
    for prefix in ("/api/recs/api/recs", "/api%2Frecs", "/api/recsx"):
        refused(prefixed.get(f"{prefix}/admin/jobs"), 404)


def test_the_services_own_page_may_write_although_the_proxy_replaced_the_host(prefixed):
    with proxied(prefixed, KEEPING, "/api/recs") as proxy:
        for site, status in (("same-origin", 204), ("cross-site", 403)):
            headers = {"Origin": "https://shop.example", "Sec-Fetch-Site": site}
            assert proxy.delete("/users/ada", headers=headers).status_code == status


def test_a_prefix_may_be_the_name_of_a_route(tmp_path):
    with (
        Service(tmp_path, root_path="/users", allow_open=True).running() as api,
        proxied(api, "location /users/ { proxy_pass http://UPSTREAM/; }", "/users") as proxy,
    ):
        rate(proxy, "health", {"tea": 5})
        assert ok(proxy.get("/users/health"))["user"] == "health"
