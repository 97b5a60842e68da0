"""Fits a job's model to the ratings as they are now."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec

from foldin.engine.data.shards import LocalShards, Shards
from foldin.engine.errors import DataError, ModelFileError
from foldin.engine.progress import Progress
from foldin.engine.training.train import train
from foldin.engine.training.trained import TrainedModel
from foldin.store.errors import StoreError
from foldin.store.jobs.queue import Job
from foldin.store.records.snapshot import Snapshot, Watermark, open_snapshot
from foldin.store.registry.versions import NoSuchVersionError, active_version, load_model
from foldin.store.sql.database import Database
from foldin.store.transfer.imports.journal import finish_imports
from foldin.workers.labels import params_by_key
from foldin.workers.options import WorkerOptions

NO_RATINGS = "There are no ratings to train on. Send some to POST /ratings, or import a file."

log = logging.getLogger(__name__)


def fit(
    database: Database, job: Job, options: WorkerOptions, progress: Progress
) -> tuple[TrainedModel, Watermark]:
    reading, training = progress.part(0, 0.05, "reading the ratings"), progress.part(0.05, 0.95)
    reading(0)
    with _open_shards(database, options, reading) as (shards, watermark):
        model = train(
            shards,
            job.model,
            params_by_key(database, job),
            scale=options.scale,
            previous=_previous(database),
            warm=job.automatic,
            progress=lambda share, stage: training.part(0, 1, stage)(share),
        )
    return model, watermark


@contextmanager
def _open_shards(
    database: Database, options: WorkerOptions, progress: Progress
) -> Iterator[tuple[Shards, Watermark]]:
    """The ratings where they will be trained on, for as long as the block lasts."""
    with _whole_snapshot(database) as snapshot:
        if not len(snapshot.user_keys):
            raise DataError(NO_RATINGS)
        if options.dask_scheduler:
            with _on_cluster(options.dask_scheduler, database, snapshot) as remote:
                yield remote, snapshot.watermark
            return
        shards = LocalShards.of(snapshot.read(progress))
    yield shards, snapshot.watermark


@contextmanager
def _whole_snapshot(database: Database) -> Iterator[Snapshot]:
    """A snapshot that holds each import wholly or not at all."""
    while True:
        finish_imports(database)
        with open_snapshot(database) as snapshot:
            if not snapshot.is_mid_import():
                yield snapshot
                return


def _on_cluster(
    address: str, database: Database, snapshot: Snapshot
) -> AbstractContextManager[Shards]:
    if find_spec("distributed") is None:
        raise StoreError("FOLDIN_DASK_SCHEDULER needs Dask: pip install 'foldin[dask]'")
    from foldin.workers.cluster.loading import on_cluster

    return on_cluster(address, database, snapshot)


def _previous(database: Database) -> TrainedModel | None:
    if (version := active_version(database)) is None:
        return None
    try:
        return load_model(database, None, version)
    except (ModelFileError, NoSuchVersionError) as error:
        log.warning("Training without version %d: %s", version, error)
        return None
