"""The catalogue's feed, from a server on loopback."""

import logging
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from foldin.app.checks.feed import check_feed
from foldin.store.jobs.feed import read_feed
from foldin.store.records.items import read_item
from foldin.workers import download, feed
from tests.store.transfer.stored import everything
from tests.support.servers import wait_until

SECRET = "s3cret-of-the-feed"
CATALOGUE = b"id,title,price\na,Apron,30\nb,Bowl,8\nc,Cup,4\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        with suppress(OSError):
            self.server.answer(self)

    def send(self, body, status=200, length=None):
        self.send_response(status)
        if length != "none":
            self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def trickle(self):
        self.send(b"id,title\n", length="none")
        for _ in range(100):
            self.wfile.write(b"a,Other\n")
            time.sleep(0.02)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answer = 0, lambda request: request.send(CATALOGUE)
        server.url = f"http://127.0.0.1:{server.server_port}/feed?key={SECRET}"
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def sync(database, server):
    feed.forget_feed(database)
    feed.sync_if_due(database, server.url, 0.001)
    return check_feed(read_feed(database), True)[0]


FAULTS = {
    "status 503": lambda request: request.send(b"Later", 503),
    "could not be fetched": lambda request: request.connection.close(),
    "too slow": Handler.trickle,
    "empty": lambda request: request.send(b""),
    "no items": lambda request: request.send(b"id,title\n"),
    "was cut short": lambda request: request.send(CATALOGUE[:-8], length=len(CATALOGUE)),
    "cut short.": lambda request: request.send(CATALOGUE[:-2], length="none"),
    "over the limit": lambda request: request.send(CATALOGUE, length=2**40),
    "over half": lambda request: request.send(b"id,title\na,Other\n"),
    "The feed failed": lambda request: request.send(f"No such page: {request.path}\n".encode()),
}


def test_a_feed_that_fails_changes_nothing_and_says_why(database, server, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    assert sync(database, server).ok
    before = everything(database)["items"]
    monkeypatch.setattr(feed, "SHORTEST_DOWNLOAD_SECONDS", 0.5)
    for cause, server.answer in FAULTS.items():
        check = sync(database, server)
        assert not check.ok
        assert cause in check.detail
        assert SECRET not in check.detail + caplog.text
        assert everything(database)["items"] == before


def test_a_feed_with_no_stated_length_is_bounded_too(database, server, monkeypatch):
    monkeypatch.setattr(download, "MOST_BYTES", 20)
    server.answer = lambda request: request.send(CATALOGUE, length="none")
    assert "over the limit" in sync(database, server).detail


def test_workers_share_one_schedule(database, server):
    for _ in range(3):
        feed.sync_if_due(database, server.url, 3600)
    assert server.asked == 1
    assert read_item(database, "a").attributes == {"price": 30}


def test_a_running_service_follows_its_feed(deployment, server):
    running = deployment.serve(feed_url=server.url, feed_minutes=0.01)
    wait_until(lambda: running.client.get("/items/c").is_success)
    server.answer = lambda request: request.send(b"id,title\na,Apron\nb,Bowl\n")
    wait_until(lambda: running.client.get("/items/c").json()["hidden"])
    assert running.client.get("/items/a").json()["attributes"] == {}
    checks = running.client.get("/admin/checks").json()["checks"]
    assert {it["name"]: it["ok"] for it in checks}["feed"]
    assert SECRET not in running.log.read_text()
