import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from foldin.app.services import open_services
from foldin.engine import archive
from foldin.engine.data.ratings import Ratings
from foldin.engine.errors import ModelFileError
from foldin.engine.training.report import HeldOutScores
from foldin.engine.training.train import train
from foldin.store.errors import StoreError, UnavailableError
from foldin.store.jobs import queue as jobs
from foldin.store.jobs.leases import LeaseLostError, claim
from foldin.store.records.snapshot import Watermark
from foldin.store.registry import publishing
from foldin.store.registry.activation import UnfitVersionError, activate, lift_pin
from foldin.store.registry.publishing import KEPT_VERSIONS, publish, tidy
from foldin.store.registry.versions import (
    NoSuchVersionError,
    active_version,
    list_versions,
    load_model,
)
from foldin.store.sql.schema import model_chunks
from foldin.workers import fitting
from foldin.workers.worker import train_now
from tests.support.service import Service, planted_ratings


def take_job(database, seconds=600):
    jobs.submit(database, "baseline")
    return claim(database, seconds)


@pytest.fixture(scope="module")
def model():
    users, items, values, _ = zip(*planted_ratings(fans=10), strict=True)
    return train(Ratings.from_ids(users, items, values), "baseline")


def published(database, model):
    version = publish(take_job(database), None, model, Watermark(1, 1))
    tidy(database, None)
    return version


def with_rmse(model, rmse):
    scores = HeldOutScores(ratings=10_000, rmse=rmse, baseline_rmse=1.0, coverage=0.9)
    return replace(model, report=model.report.model_copy(update={"held_out": scores}))


def versions(database):
    return [row["version"] for row in list_versions(database)]


def versions_with_chunks(database):
    with database.read() as connection:
        return set(connection.scalars(sa.select(model_chunks.c.version)))


def test_nothing_shows_until_the_last_chunk_is_in(database, model, monkeypatch):
    monkeypatch.setattr(publishing, "CHUNK_BYTES", len(archive.dump(model)) // 3)
    seen = []

    def look(_):
        seen.append((active_version(database), versions(database)))

    version = publish(take_job(database), None, model, Watermark(1, 1), look)
    assert seen[:3] == [(None, [])] * 3
    assert active_version(database) == version
    assert load_model(database, None, version).report == model.report


def test_a_worker_that_loses_its_lease_midway_publishes_nothing(database, model):
    lease = take_job(database, seconds=-1)
    with pytest.raises(LeaseLostError):
        publish(lease, None, model, Watermark(1, 1), lambda _: claim(database, 600))
    tidy(database, None)
    assert (active_version(database), versions(database)) == (None, [])
    assert not versions_with_chunks(database)


@pytest.mark.parametrize("rmse", [2.0, float("nan")])
def test_a_defective_model_is_kept_but_never_activated(database, model, rmse):
    good, bad = published(database, model), published(database, with_rmse(model, rmse))
    (job,) = jobs.list_jobs(database, 1)
    assert (job.status, job.version) == ("failed", bad)
    assert "not activated" in job.error
    with pytest.raises(UnfitVersionError, match="worse"):
        activate(database, bad)
    lift_pin(database)
    assert (active_version(database), versions(database)) == (good, [bad, good])


def test_pruning_spares_the_pinned_version_and_the_newest_sound_ones(database, model):
    pinned, pruned = published(database, model), published(database, model)
    activate(database, pinned)
    sound = [published(database, model) for _ in range(KEPT_VERSIONS)]
    defective = [published(database, with_rmse(model, 2)) for _ in range(KEPT_VERSIONS + 1)]
    assert active_version(database) == pinned
    kept = {pinned, *sound, *defective[1:]}
    assert set(versions(database)) == versions_with_chunks(database) == kept
    with pytest.raises(NoSuchVersionError):
        load_model(database, None, pruned)


def test_a_damaged_version_is_refused_and_does_not_stop_training(rated):
    damaged = train_now(rated, None, "baseline").version
    with rated.write() as connection:
        connection.execute(model_chunks.update().values(data=b"rot"))
    with pytest.raises(ModelFileError):
        load_model(rated, None, damaged)
    with pytest.raises(UnfitVersionError, match="damaged"):
        activate(rated, damaged)
    assert train_now(rated, None, "baseline").version == active_version(rated) != damaged


def test_a_model_that_would_fill_the_disk_is_not_written(tmp_path, monkeypatch):
    service = Service(tmp_path)
    service.load(planted_ratings(fans=5))
    with open_services(service.settings) as services:
        good = train_now(services.database, None, "baseline").version
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
        with pytest.raises(StoreError, match="disk is too full"):
            train_now(services.database, None, "baseline")
        assert active_version(services.database) == good
        assert versions_with_chunks(services.database) == {good}


def test_an_outage_while_publishing_is_tried_again(rated, monkeypatch):
    write_chunks = publishing._write_chunks

    def fail_once(*arguments):
        write_chunks(*arguments)
        monkeypatch.undo()
        raise UnavailableError("The disk is full.")

    monkeypatch.setattr(publishing, "_write_chunks", fail_once)
    job = train_now(rated, None, "baseline")
    assert (job.attempts, job.error, versions_with_chunks(rated)) == (2, None, {job.version})


def test_an_unforeseen_error_fails_the_job_without_quoting_it(rated, monkeypatch):
    def crash(*_, **__):
        raise RuntimeError("postgresql://me:hunter2@db")

    monkeypatch.setattr(fitting, "train", crash)
    with pytest.raises(StoreError, match="failed with RuntimeError") as failure:
        train_now(rated, None, "baseline")
    assert "hunter2" not in str(failure.value)
