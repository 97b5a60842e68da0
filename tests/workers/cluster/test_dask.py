"""Training on a real scheduler with two worker processes."""

import time
from contextlib import closing

import numpy as np
import pytest

from benchmarks.dask_processes import DaskProcesses
from foldin.app.services import open_services
from foldin.engine import ParameterError
from foldin.engine.data.shards import Stacked
from foldin.engine.training.train import train
from foldin.store.jobs import queue as jobs
from foldin.store.records.events import Event, store_events
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.records.snapshot import Snapshot, open_snapshot
from foldin.store.registry.versions import load_model
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
from foldin.workers.cluster import pool
from foldin.workers.cluster.loading import on_cluster
from foldin.workers.options import WorkerOptions
from foldin.workers.worker import train_now
from tests.engine.made import described_films, every_pair
from tests.engine.planted import planted_picks
from tests.support.deployment import ENDLESS, Deployment, is_fitting, wait_for_job
from tests.support.servers import free_port
from tests.support.service import Service, ok, planted_events, planted_ratings, predict
from tests.support.shop import stock_shop

# For the tests of what is computed there. Others check how each database's rows get there.
on_one_database = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


@pytest.fixture(scope="module")
def dask():
    with pytest.MonkeyPatch.context() as patch:
        # Dask would watch its own processes a hundred times a second.
        patch.setenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "false")
        patch.setenv("DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL", "500ms")
        with DaskProcesses(2) as processes:
            yield processes


@pytest.fixture
def stocked(database):
    store_ratings(database, planted_ratings())
    return database


def train_remotely(address, database, model="auto", params=None, progress=None):
    with open_snapshot(database) as snapshot, on_cluster(address, database, snapshot) as shards:
        return train(shards, model, params, progress=progress)


def train_here(database, model="auto", params=None):
    with open_snapshot(database) as snapshot:
        return train(snapshot.read(), model, params)


def assert_alike(remote, local):
    for member in local.ratings.blends:
        np.testing.assert_allclose(every_pair(remote, member), every_pair(local, member), atol=1e-3)
    learned = [model.ranker.learned for model in (remote, local)]
    picks = [it.factors @ it.factors.T for it in learned]
    np.testing.assert_allclose(*picks, atol=1e-3)
    assert remote.report.held_out.rmse == pytest.approx(local.report.held_out.rmse, abs=1e-3)


@pytest.fixture
def on_postgres(postgres):
    """A job's snapshot waits for the cluster, so it must outlast even this timeout."""
    url = postgres.create_database(idle_in_transaction_session_timeout="1ms")
    with closing(Database(url)) as database:
        migrate(database)
        store_ratings(database, planted_ratings())
        yield database


def test_auto_gives_the_local_result_and_the_coordinator_reads_no_rating(
    dask, on_postgres, monkeypatch
):
    # Each sweep costs round trips. One member is enough to show validation choosing their number.
    params = {"holdout": 0.5, "fa.rank": 6, "fa.sweeps": 5, "rbc.sweeps": 5}
    local, shares = train_here(on_postgres, params=params), []
    monkeypatch.delattr(Snapshot, "read")
    remote = train_remotely(
        dask.address, on_postgres, "auto", params, lambda s, _: shares.append(s)
    )
    assert_alike(remote, local)
    assert len(shares) > 50 and shares[-1] > 0.9


@on_one_database
def test_times_and_fields_give_the_local_result(dask, database):
    ratings, fields = described_films(n_users=150, moody=0.6)
    columns = (it.tolist() for it in (ratings.users, ratings.items, ratings.values, ratings.times))
    store_ratings(
        database, [Rating(f"u{u}", f"{i:03}", *rest) for u, i, *rest in zip(*columns, strict=True)]
    )
    given = {"model": "fa", "params": {"rank": 3, "sweeps": 5, "holdout": 0.5}, "ranking": False}
    # Items get their keys in order of id, from 1.
    given["catalogue"] = {item + 1: own for item, own in fields.items()}
    with (
        open_snapshot(database) as snapshot,
        on_cluster(dask.address, database, snapshot) as shards,
    ):
        remote, local = train(shards, **given), train(snapshot.read(), **given)
    assert remote.ratings.catalogue and remote.ratings.habits.moods.any()
    np.testing.assert_allclose(every_pair(remote), every_pair(local), atol=0.01)
    assert np.array_equal(*(it.ratings.habits.level_counts for it in (remote, local)))


@on_one_database
def test_clusters_of_picks_match_the_local_ones(dask, database):
    rows = planted_picks().rows
    pairs = set(zip(rows.users.tolist(), rows.items.tolist(), strict=True))
    store_ratings(database, [Rating(f"u{u}", f"i{i}", 1.0, None) for u, i in sorted(pairs)])
    given = database, "baseline", {"holdout": 0}
    remote, local = train_remotely(dask.address, *given).clustering, train_here(*given).clustering
    assert remote.reads_picks
    np.testing.assert_allclose(remote.blocks(), local.blocks(), atol=0.01)


def test_a_killed_workers_shard_is_read_again_from_the_same_snapshot(dask, stocked):
    params, killed = {"holdout": 0.5, "sweeps": 6}, []
    local = train_here(stocked, "rbc", params)

    def interfere(share, stage):
        if stage == "fitting rbc" and not killed:
            changed = [rating._replace(value=1.0) for rating in planted_ratings()]
            store_ratings(stocked, [*changed, Rating("late", "drama-0", 5.0)])
            killed.append(dask.workers.pop())
            killed[0].kill()
            killed[0].wait()

    remote = train_remotely(dask.address, stocked, "rbc", params, interfere)
    dask.add_workers(1)
    assert killed
    assert_alike(remote, local)


def test_a_result_that_travels_for_many_polls_is_sent_once(dask, monkeypatch):
    class Slow:
        """Counts the times that its worker has sent it."""

        sent = 0

        def __reduce__(self):
            self.sent += 1
            time.sleep(0.2 if self.sent < 3 else 0)
            return int, (self.sent,)

    monkeypatch.setattr(pool, "POLL_SECONDS", 0.003)
    with pool.connect(dask.address) as workers:
        workers.assign(1)
        assert workers.result(workers.submit(workers.placement[0], Slow)) == 1


def test_a_model_that_cannot_be_mapped_says_so(dask, on_postgres):
    with pytest.raises(ParameterError, match="ldcc-gibbs cannot train on a Dask cluster"):
        train_remotely(dask.address, on_postgres, "ldcc-gibbs")


def test_a_cluster_without_workers_or_that_loses_its_scheduler_fails_clearly(
    on_postgres, monkeypatch
):
    monkeypatch.setattr(pool, "CONNECT_SECONDS", 2)
    with DaskProcesses(0) as dask:
        with monkeypatch.context() as patch, pytest.raises(pool.ClusterError, match="no worker"):
            patch.setattr(pool, "WORKER_WAIT_SECONDS", 0)
            train_remotely(dask.address, on_postgres)
        dask.add_workers(1)

        def interfere(share, stage):
            if stage == "trying baseline" and dask.scheduler.poll() is None:
                dask.scheduler.kill()
                dask.scheduler.wait()

        with pytest.raises(pool.ClusterError, match="scheduler was lost"):
            train_remotely(dask.address, on_postgres, progress=interfere)


def test_the_service_trains_and_cancels_there_and_outlives_an_absent_scheduler(dask, tmp_path):
    with Deployment(tmp_path) as deployment, deployment.stock().services() as services:
        database, client = services.database, deployment.serve("--no-worker").client
        absent = deployment.start("train", dask_scheduler=f"tcp://127.0.0.1:{free_port()}")
        failed = wait_for_job(database, 2)
        assert failed.status == "failed" and "cannot be reached" in failed.error
        assert absent.process.wait(60) == 1
        assert predict(client, "drama-fan-0", "drama-0")["version"] == 1

        deployment.start("worker", dask_scheduler=dask.address)
        model, params = ENDLESS
        endless = ok(client.post("/admin/retrain", json={"model": model, "params": params}))["id"]
        wait_for_job(database, endless, is_fitting)
        ok(client.delete(f"/admin/jobs/{endless}"))
        quick = {"model": "fa", "params": {"holdout": 0, "sweeps": 3}}
        job = wait_for_job(database, ok(client.post("/admin/retrain", json=quick))["id"])
        assert (job.status, jobs.read_job(database, endless).status) == ("succeeded", "cancelled")
        assert predict(client, "drama-fan-0", "drama-0")["model"] == "fa"


def test_the_log_reaches_the_workers_whole_and_in_order(dask, stocked):
    store_events(
        stocked, [event._replace(time=event.time // 50) for event in planted_events()[::-1]]
    )
    store_events(stocked, [Event("guest", "unrated", "view", 1, 2.5)])

    def columns(shard):
        return tuple(map(Stacked, shard.rows))

    with open_snapshot(stocked) as snapshot:
        here = snapshot.log().read().shards().reduce(columns)
        with on_cluster(dask.address, stocked, snapshot.log()) as shards:
            there = shards.reduce(columns)
    np.testing.assert_equal([column.array for column in there], [column.array for column in here])


@on_one_database
@pytest.mark.parametrize("ratings", [0, 30], ids=["events alone", "and a few ratings"])
def test_a_job_trains_on_events_there_as_it_does_here(dask, database, ratings):
    store_events(database, planted_events())
    store_ratings(database, planted_ratings()[:ratings])
    blocks = []
    for address in (None, dask.address):
        job = train_now(database, None, "baseline", options=WorkerOptions(dask_scheduler=address))
        blocks.append(load_model(database, None, job.version).pick_clusters.blocks()[0])
    np.testing.assert_allclose(*blocks, atol=0.02)


@on_one_database
def test_events_give_the_same_lists_there_as_here(dask, database_url, tmp_path):
    service, scores = Service(tmp_path, database_url=database_url), []
    with open_services(service.settings) as services:
        stock_shop(services.database, fans=30)
        for address in (None, dask.address):
            options = WorkerOptions(goal=("purchase",), dask_scheduler=address)
            job = train_now(services.database, None, "baseline", options=options)
            with service.running() as client:
                reply = ok(client.get("/recommend/tea-fan-0?n=1000"))
            assert reply["version"] == job.version
            scores.append({entry["item"]: entry["score"] for entry in reply["items"]})
    here, there = scores
    assert there == pytest.approx(here, rel=0.05, abs=1e-4)
