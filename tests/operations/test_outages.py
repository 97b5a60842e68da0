"""PostgreSQL restarts, the disk fills, and a model rots."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from foldin.store.jobs import queue as jobs
from foldin.store.registry.versions import active_version, list_versions
from foldin.store.sql.schema import model_chunks
from foldin.workers.worker import train_now
from tests.app.shelves.pages import event, names, page, reports, totals
from tests.operations.ledger import Ledger, exported
from tests.support.deployment import wait_for_job
from tests.support.needs import missing
from tests.support.servers import Postgres, wait_until
from tests.support.service import ok, predict, refused

# Far more than it takes, and far less than a request that waited for the outage would.
PROMPT_SECONDS = 10


def test_a_postgres_restart_gives_503_and_then_recovery(deployment):
    with Postgres() as postgres:
        url = postgres.create_database().replace("foldin@", "foldin:s3cr3t-pw@")
        deployment.settings["database_url"] = url
        server = deployment.stock().serve()
        client = server.client
        server.wait_for_line("Worker started")
        workers = server.children("worker")
        with Ledger().busy(server) as ledger:
            postgres.stop()
            began = time.monotonic()
            replies = [
                client.get("/predict/horror-fan-0/drama-0"),
                client.post("/ratings", json={"user": "a", "item": "b", "rating": 1}),
                client.post("/admin/retrain"),
                client.get("/ready"),
            ]
            assert time.monotonic() - began < PROMPT_SECONDS
            for reply in replies:
                assert "unavailable" in refused(reply, 503)
                assert reply.headers["retry-after"]
            assert ok(client.get("/health"))
            assert "foldin_database_up 0.0" in client.get("/metrics").text
            postgres.start()
            ledger.wait_for_more()
        assert set(ledger.outcomes) <= {200, 503}
        ledger.check(client)
        with deployment.services() as services:
            job = ok(client.post("/admin/retrain", json={"model": "baseline"}))
            assert wait_for_job(services.database, job["id"]).status == "succeeded"
        assert server.children("worker") == workers
    assert "s3cr3t" not in server.log.read_text() + "".join(reply.text for reply in replies)


def test_a_frozen_postgres_fails_each_request_and_does_not_keep_the_server_alive(
    deployment, postgres
):
    deployment.settings["database_url"] = postgres.create_database()
    server = deployment.serve("--no-worker")
    client, rating = server.client, {"user": "a", "item": "b", "rating": 1}
    ok(client.post("/ratings", json=rating))
    paths = "/ready", "/items", "/stats", "/admin/jobs", "/admin/export"
    with postgres.frozen(), ThreadPoolExecutor(20) as pool:
        replies = [pool.submit(client.get, path) for path in paths]
        replies += [pool.submit(client.post, "/ratings", json=rating) for _ in range(3)]
        replies += [pool.submit(client.delete, f"/ratings/a/{number}") for number in range(8)]
        assert "foldin_database_up 0.0" in client.get("/metrics").text
        server.process.terminate()
        for reply in replies:
            assert "unavailable" in refused(reply.result(), 503)
        assert server.process.wait(60) == 0
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def limit_files():
    """Past its limit on the size of files, a process's writes fail as they do on a full disk."""
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        missing("this system cannot limit another process")
    return lambda server, size: server.process.rlimit(psutil.RLIMIT_FSIZE, (size, -1))


def test_a_full_disk_refuses_writes_clearly_and_loses_nothing(deployment, limit_files):
    server = deployment.stock().serve("--no-worker")
    with Ledger().busy(server, each=1) as ledger:
        limit_files(server, 100_000)
        wait_until(lambda: ledger.outcomes[503])
        batch = [{"user": f"bulk-{n}", "item": "comedy-0", "rating": 3} for n in range(5000)]
        assert "disk" in refused(server.client.post("/ratings", json=batch), 503)
        assert predict(server.client, "drama-fan-0", "comedy-0")["version"] == 1
        limit_files(server, -1)
        ledger.wait_for_more()
    ledger.check(server.client)
    assert "bulk-0" not in exported(server.client)


def test_a_worker_waits_out_a_full_disk(deployment, limit_files):
    worker = deployment.stock().start("worker", lease_seconds=1)
    with deployment.services() as services:
        database = services.database
        worker.wait_for_line("Worker started")
        limit_files(worker, 20_000)
        job = jobs.submit(database, "baseline")
        worker.wait_for_line("the disk is full")
        assert [row["version"] for row in list_versions(database) if row["active"]] == [1]
        limit_files(worker, -1)
        assert wait_for_job(database, job.id).version == active_version(database) > 1


def test_the_last_good_model_serves_when_the_active_one_is_damaged(deployment):
    with deployment.stock().services() as services:
        damaged = train_now(services.database, None, "baseline").version
        with services.database.write() as connection:
            connection.execute(model_chunks.update().filter_by(version=damaged).values(data=b"rot"))
    server = deployment.serve("--no-worker")
    assert predict(server.client, "drama-fan-0", "comedy-0")["version"] == 1
    assert "damaged" in ok(server.client.get("/ready"))["warnings"][0]
    assert "damaged" in refused(server.client.post(f"/admin/models/{damaged}/activate"), 409)
    assert any(entry["level"] == "error" for entry in server.entries())


def test_with_the_disk_full_lists_go_on_and_what_was_dropped_is_counted(deployment, limit_files):
    server = deployment.stock().serve("--no-worker")

    def dropped():
        page(server.client, "for-you", "trending", user="drama-fan-0")
        metrics = server.client.get("/metrics").text
        return float(re.search(r"^foldin_showings_dropped_total (.*)", metrics, re.M)[1])

    assert dropped() == 0
    limit_files(server, 1000)
    wait_until(dropped)
    before = reports(server.client)["trending"]["lists"]
    limit_files(server, -1)
    dropped()
    assert reports(server.client)["trending"]["lists"] > before


def test_showings_survive_a_stop_and_a_click_survives_a_kill(deployment):
    server = deployment.stock().serve("--no-worker")
    (served,) = page(server.client, "trending", user="ann")
    server.stop()
    server = deployment.serve("--no-worker")
    event(server.client, "ann", names(served)[0], "purchase", list=served["id"], revenue=3)
    server.kill()
    assert totals(reports(deployment.serve("--no-worker").client)["trending"]) == [1, 1, 1, 1, 3]
