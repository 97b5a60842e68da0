"""API processes that are killed, stopped, or run side by side."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from foldin.workers.worker import train_now
from tests.operations.ledger import Ledger, exported
from tests.support.deployment import connect, is_alive
from tests.support.servers import wait_until
from tests.support.service import ok, predict, rate


def test_kill_9_during_writes_loses_nothing_and_changes_no_answer(either_deployment):
    server = either_deployment.stock().serve("--no-worker")
    rate(server.client, "ada", {"comedy-1": 5, "drama-2": 1})
    before = predict(server.client, "ada", "comedy-0")
    with Ledger().busy(server, each=4) as ledger:
        server.kill()
        server = either_deployment.serve("--no-worker", port=server.client.base_url.port)
        ledger.wait_for_more()
    assert set(ledger.outcomes) == {200, "dropped"}
    ledger.check(server.client)
    assert predict(server.client, "ada", "comedy-0") == before


def test_two_servers_migrate_write_and_swap_models_together(either_deployment):
    deployment = either_deployment
    migrating = deployment.start("migrate")
    with ThreadPoolExecutor(1) as pool:
        starting = pool.submit(deployment.serve, "--no-worker")
        one, other = deployment.serve("--no-worker"), starting.result()
    assert migrating.process.wait() == 0
    deployment.stock()

    with Ledger().busy(one, other) as ledger, deployment.services() as services:
        for _ in range(2):
            version = train_now(services.database, None, "baseline").version
            wait_until(lambda version=version: version in ledger.versions)
        check_each_reads_what_the_other_wrote(one.client, other.client)
        check_the_latest_of_contending_writes_wins(one, other)
    assert set(ledger.outcomes) == {200}
    ledger.check(one.client)

    # Each user who wrote around the last snapshot is in the model, or else is folded in.
    pairs = [{"user": user, "item": "drama-0"} for user in ledger.acknowledged]
    answers = ok(other.client.post("/predict", json={"pairs": pairs}))["predictions"]
    bases = [answer["basis"]["user"] for answer in answers]
    model = ok(one.client.get("/admin/models"))["models"][0]
    planted = sum(len(ratings) for user, ratings in exported(one.client).items() if "fan" in user)
    assert set(bases) == {"trained", "folded"}
    assert model["ratings"] == planted + 4 * bases.count("trained")


def check_each_reads_what_the_other_wrote(one, other):
    guesses = []
    for value in range(1, 6):
        rate(one, "ada", {"comedy-1": value})
        guesses.append(predict(other, "ada", "comedy-2")["prediction"])
        one, other = other, one
    assert guesses == sorted(set(guesses))


def check_the_latest_of_contending_writes_wins(*servers):
    def write(turn):
        batch = [
            {"user": user, "item": "contested", "rating": 1 + turn / 10, "timestamp": 1e9 + turn}
            for user in ("left", "right")[:: (-1) ** turn]
        ]
        ok(servers[turn % 2].client.post("/ratings", json=batch))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, [*range(1, 30, 2), *range(30, 0, -2)]))
    stored = exported(servers[0].client)
    assert stored["left"] == stored["right"] == {"contested": 4}
    assert ok(servers[1].client.get("/items/contested"))["ratings"] == 2


@pytest.mark.parametrize("processes", [1, 2])
def test_sigterm_finishes_a_request_that_is_under_way(deployment, processes):
    server = deployment.serve("--workers", processes)
    server.wait_for_line("Worker started")
    children, url = server.children(), server.client.base_url
    body = json.dumps({"user": "slow", "item": "x", "rating": 3}).encode()
    with socket.create_connection((url.host, url.port), timeout=60) as slow:
        slow.sendall(
            b"POST /ratings HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(body)
        )
        assert b"100 Continue" in slow.recv(1000)
        server.process.terminate()
        wait_until(lambda: is_refused(url))
        slow.sendall(body)
        assert b"200 OK" in slow.recv(1000)
    assert server.process.wait(60) == 0
    assert not any(map(is_alive, children))
    assert "slow,x,3" in deployment.run("export").stdout


def is_refused(url):
    try:
        with connect(url) as client:
            client.get("/health")
    except httpx.TransportError as error:
        return isinstance(error, httpx.ConnectError)
    return False
