import re
import threading

import pytest

from foldin.store.transfer import export
from tests.support.service import TOKEN, Service, ok, rate, refused

FILES = ("/", "/static/main.js", "/docs", "/docs/assets/favicon.png", "/openapi.json")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("methods")).running() as client:
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        rate(client, "1", {"1": 5})
        yield client


def methods_by_path(client):
    paths = ok(client.get("/openapi.json"))["paths"]
    found = {re.sub(r"\{\w+\}", "1", path): set(map(str.upper, paths[path])) for path in paths}
    return found | {path: {"GET"} for path in FILES}


def test_head_answers_as_get_does_without_the_body(client):
    for path, methods in methods_by_path(client).items():
        head, get = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert (head.status_code != 405) == ("GET" in methods)
        assert head.headers["content-type"] == get.headers["content-type"]
        if path != "/metrics":
            assert head.headers.get("content-length") == get.headers.get("content-length"), path
    assert 'method="HEAD",route="/health",status="200"' in client.get("/metrics").text


def test_allow_names_every_method_of_a_path(client):
    for path, methods in methods_by_path(client).items():
        refused(response := client.request("TRACE", path), 405)
        expected = methods | {"HEAD"} if "GET" in methods else methods
        assert set(response.headers["allow"].split(", ")) == expected, path


def test_head_does_not_read_a_whole_export(client, monkeypatch):
    closed = threading.Event()

    def endless(*_):
        try:
            while True:
                yield b"row\n"
        finally:
            closed.set()

    monkeypatch.setattr(export, "export_rows", endless)
    assert client.head("/admin/export").status_code == 200
    assert closed.wait(30)
