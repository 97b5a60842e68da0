"""Workers that are killed, frozen, stopped or told to cancel."""

import signal

import psycopg
import sqlalchemy as sa

from foldin.store.jobs import queue as jobs
from foldin.store.jobs.leases import MOST_ATTEMPTS
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.registry.versions import active_version, list_versions
from foldin.store.sql import schema
from foldin.workers.worker import train_now
from tests.operations.ledger import Ledger
from tests.support.deployment import ENDLESS, PATIENCE, is_alive, is_fitting, wait_for_job
from tests.support.servers import wait_until
from tests.support.service import ok, predict


def shorten(database, job):
    """Let the next attempt at an endless job come to an end."""
    with database.write() as connection:
        connection.execute(schema.jobs.update().filter_by(id=job.id).values(params={}))


def test_serve_replaces_a_worker_killed_in_training_and_leaves_no_orphan(deployment):
    server = deployment.stock().serve(lease_seconds=1)
    with deployment.services() as services, Ledger().busy(server) as ledger:
        job = jobs.submit(services.database, *ENDLESS)
        wait_for_job(services.database, job.id, is_fitting)
        shorten(services.database, job)
        server.children("worker")[0].kill()
        job = wait_for_job(services.database, job.id)
        assert (job.status, job.attempts) == ("succeeded", 2)
        wait_until(lambda: job.version in ledger.versions)
    assert set(ledger.outcomes) == {200}
    ledger.check(server.client)

    (worker,) = server.children("worker")
    server.kill()
    wait_until(lambda: not is_alive(worker))


def test_a_worker_killed_while_publishing_leaves_nothing_half_done(postgres_deployment):
    deployment, url = postgres_deployment.stock(), postgres_deployment.settings["database_url"]
    worker, server = deployment.start("worker", lease_seconds=1), deployment.serve("--no-worker")
    with deployment.services() as services, Ledger().busy(server) as ledger:
        database = services.database
        # Two locks walk the worker to where its chunks are stored, but the pointer has not moved.
        with psycopg.connect(url) as pointer, psycopg.connect(url) as chunks:
            chunks.execute("LOCK model_chunks IN EXCLUSIVE MODE")
            job = jobs.submit(database, "baseline")
            wait_until(lambda: chunks.execute("SELECT FROM models OFFSET 1").rowcount, PATIENCE)
            pointer.execute("SELECT FROM active_model FOR UPDATE")
            chunks.commit()
            wait_until(
                lambda: chunks.execute("SELECT FROM model_chunks WHERE version = 2").rowcount
            )
            worker.kill()
        ledger.wait_for_more()
        assert [row["version"] for row in ok(server.client.get("/admin/models"))["models"]] == [1]

        deployment.start("worker")
        assert wait_for_job(database, job.id).version == 3
        wait_until(lambda: 3 in ledger.versions)
        with psycopg.connect(url, autocommit=True) as rows:
            wait_until(lambda: not rows.execute("SELECT FROM models WHERE version = 2").rowcount)
    assert (ledger.versions, set(ledger.outcomes)) == ({1, 3}, {200})
    ledger.check(server.client)


def test_a_frozen_worker_loses_its_job_and_cannot_publish(postgres_deployment):
    deployment = postgres_deployment.stock()
    frozen = deployment.start("worker", lease_seconds=1)
    with deployment.services() as services:
        database = services.database
        job = jobs.submit(database, *ENDLESS)
        wait_for_job(database, job.id, is_fitting)
        shorten(database, job)
        frozen.process.send_signal(signal.SIGSTOP)
        deployment.start("worker")
        done = wait_for_job(database, job.id)
        frozen.process.send_signal(signal.SIGCONT)
        frozen.wait_for_line("Job abandoned")
        assert (done.status, jobs.read_job(database, job.id)) == ("succeeded", done)
        assert [row["version"] for row in list_versions(database)] == [done.version, 1]


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason(deployment):
    with deployment.stock().services() as services:
        job = jobs.submit(services.database, *ENDLESS)
        for attempt in range(1, MOST_ATTEMPTS + 1):
            worker = deployment.start("worker", lease_seconds=1)
            wait_for_job(services.database, job.id, lambda job, n=attempt: job.attempts == n)
            worker.kill()
        train_now(services.database, None, "baseline")
        job = jobs.read_job(services.database, job.id)
    assert job.status == "failed"
    assert "memory" in job.error


def test_cancelling_stops_the_fit_and_sigterm_hands_the_job_back(deployment):
    worker = deployment.stock().start("worker")
    with deployment.services() as services:
        database = services.database
        cancelled = wait_for_job(database, jobs.submit(database, *ENDLESS).id, is_fitting)
        jobs.cancel(database, cancelled.id)
        job = wait_for_job(database, jobs.submit(database, *ENDLESS).id, is_fitting)
        assert 0 < job.progress < 1
        assert worker.stop() == 0
        job = jobs.read_job(database, job.id)
        assert (job.status, job.attempts, active_version(database)) == ("queued", 0, 1)


def test_two_workers_retrain_by_themselves_once_and_keep_the_chosen_model(postgres_deployment):
    deployment = postgres_deployment.stock()
    deployment.settings |= {"auto_retrain": "true", "retrain_seconds": 0}
    other, server = deployment.start("worker"), deployment.serve()
    other.wait_for_line("Worker started")
    server.wait_for_line("Worker started")
    with deployment.services() as services:
        store_ratings(services.database, [Rating("new", "horror-0", 5)])
        job = wait_for_job(services.database, 2)
        with services.database.read() as connection:
            assert connection.scalar(sa.select(sa.func.count()).select_from(schema.jobs)) == 2
    assert (job.status, job.automatic, job.model, job.attempts) == (
        "succeeded",
        True,
        "baseline",
        1,
    )
    wait_until(lambda: predict(server.client, "new", "drama-0")["basis"]["user"] == "trained")
    assert ok(server.client.get("/admin/models"))["models"][0]["warm"]
