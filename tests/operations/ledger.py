"""Clients that keep writing and reading, and that remember what the service acknowledged."""

import csv
import threading
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import httpx

from tests.support.deployment import connect
from tests.support.servers import wait_until
from tests.support.service import ok

BATCH = 4


class Ledger:
    """Each batch is one new user's. `outcomes` counts statuses, and `dropped` connections."""

    def __init__(self):
        self.acknowledged, self.outcomes, self.versions = {}, Counter(), set()
        self._lock = threading.Lock()

    @contextmanager
    def busy(self, *servers, each=2):
        urls, over = [server.client.base_url for server in servers] * each, threading.Event()
        with ThreadPoolExecutor(len(urls)) as pool:
            clients = [pool.submit(self._work, url, over) for url in urls]
            try:
                self.wait_for_more()
                yield self
            finally:
                over.set()
            for client in clients:
                client.result()

    def wait_for_more(self, batches=10):
        enough = len(self.acknowledged) + batches
        wait_until(lambda: len(self.acknowledged) >= enough)

    def check(self, client):
        """Every acknowledged batch is there, and any other is whole or absent."""
        stored = exported(client)
        assert {user: stored.get(user) for user in self.acknowledged} == self.acknowledged
        assert all(len(stored[user]) == BATCH for user in stored if user.startswith("writer"))
        counts = Counter(item for ratings in stored.values() for item in ratings)
        for item in (f"horror-{number}" for number in range(BATCH)):
            assert ok(client.get(f"/items/{item}"))["ratings"] == counts[item]

    def _work(self, url, over):
        with connect(url) as client:
            for turn in count():
                try:
                    self._write_and_read(client, turn)
                except httpx.TransportError:
                    self._note("dropped")
                    over.wait(0.05)
                if over.wait(0.01):
                    return

    def _write_and_read(self, client, turn):
        user = f"writer-{uuid.uuid4().hex}"
        ratings = {f"horror-{number}": 1.0 + (turn + number) % 5 for number in range(BATCH)}
        batch = [{"user": user, "item": item, "rating": ratings[item]} for item in ratings]
        # Batches that overlap in opposite orders are what deadlocks a careless writer.
        if self._note(client.post("/ratings", json=batch[:: (-1) ** turn]).status_code) == 200:
            self.acknowledged[user] = ratings
            reply = client.get(f"/predict/{user}/drama-0")
            if self._note(reply.status_code) == 200:
                assert reply.json()["basis"]["user"] != "unknown"
                self.versions.add(reply.json()["version"])

    def _note(self, outcome):
        with self._lock:
            self.outcomes[outcome] += 1
        return outcome


def exported(client):
    """{user: {item: rating}}"""
    stored = {}
    for row in csv.DictReader(client.get("/admin/export").raise_for_status().text.splitlines()):
        stored.setdefault(row["user"], {})[row["item"]] = float(row["rating"])
    return stored
