"""Fits a job's model to the ratings, events and items as they are now."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec

from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id
from foldin.engine.data.shards import LocalShards, Shards
from foldin.engine.errors import DataError, ModelFileError
from foldin.engine.numerics.threads import mapped
from foldin.engine.progress import Progress
from foldin.engine.training.train import train
from foldin.engine.training.trained import TrainedModel
from foldin.store.errors import StoreError
from foldin.store.jobs.queue import Job
from foldin.store.records.events import read_type_names
from foldin.store.records.items import read_catalogue
from foldin.store.records.snapshot import LogSnapshot, Snapshot, Watermark, open_snapshot
from foldin.store.registry.versions import NoSuchVersionError, active_version, load_model
from foldin.store.shelves.history import read_clicked_lists
from foldin.store.sql.database import Database
from foldin.store.transfer.imports.journal import finish_imports
from foldin.workers.labels import params_by_key
from foldin.workers.options import WorkerOptions

NO_DATA = (
    "There are no ratings or events to train on. Send some to POST /ratings or POST /events, "
    "or import a file."
)

log = logging.getLogger(__name__)


@dataclass
class _Data:
    ratings: Shards | None
    log: Shards
    type_names: tuple[str, ...]
    catalogue: dict[Id, ItemFeatures]
    watermark: Watermark

    def take_ratings(self) -> Shards | None:
        """Hands them over, so that training can free them before it starts on the ranker."""
        ratings, self.ratings = self.ratings, None
        return ratings


def fit(
    database: Database, job: Job, options: WorkerOptions, progress: Progress
) -> tuple[TrainedModel, Watermark]:
    reading, training = progress.part(0, 0.05, "reading the ratings"), progress.part(0.05, 0.95)
    reading(0)
    clicked = read_clicked_lists(database)
    with _open_data(database, options, reading) as data:
        if unseen := [name for name in options.goal if name not in data.type_names]:
            log.warning("FOLDIN_GOAL names event types that have never come: %s", unseen)
        model = train(
            data.take_ratings(),
            job.model,
            params_by_key(database, job),
            log=data.log,
            type_names=data.type_names,
            catalogue=data.catalogue,
            goal=options.goal,
            negative=options.negative,
            ignored=options.ignored,
            clicked=clicked,
            scale=options.scale,
            previous=_previous(database, options),
            warm=job.automatic,
            progress=lambda share, stage: training.part(0, 1, stage)(share),
        )
    return model, data.watermark


@contextmanager
def _open_data(database: Database, options: WorkerOptions, progress: Progress) -> Iterator[_Data]:
    """The data where it will be trained on, for as long as the block lasts."""
    with ExitStack() as stack:
        snapshot = stack.enter_context(_whole_snapshot(database))
        whole_log, connection = snapshot.log(), snapshot.connection
        if not len(whole_log.user_keys):
            raise DataError(NO_DATA)
        described = read_type_names(connection), read_catalogue(connection), snapshot.watermark
        ratings: Shards | None = None
        if address := options.dask_scheduler:
            if len(snapshot.user_keys):
                ratings = stack.enter_context(_on_cluster(address, database, snapshot))
            shards = stack.enter_context(_on_cluster(address, database, whole_log))
        else:
            ratings, shards = _read_here(snapshot, whole_log, progress)
            # An open snapshot would keep the database from reusing space for the whole fit.
            stack.close()
        data = _Data(ratings, shards, *described)
        del ratings
        yield data


def _read_here(
    snapshot: Snapshot, whole_log: LogSnapshot, progress: Progress
) -> tuple[Shards | None, Shards]:
    rows = whole_log.read(progress)
    ratings = LocalShards.of(snapshot.ratings_in(rows)) if len(snapshot.user_keys) else None
    return ratings, replace(rows.shards(), mapper=mapped)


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
    address: str, database: Database, snapshot: Snapshot | LogSnapshot
) -> AbstractContextManager[Shards]:
    if find_spec("distributed") is None:
        raise StoreError("FOLDIN_DASK_SCHEDULER needs Dask: pip install 'foldin[dask]'")
    from foldin.workers.cluster.loading import on_cluster

    return on_cluster(address, database, snapshot)


def _previous(database: Database, options: WorkerOptions) -> TrainedModel | None:
    if (version := active_version(database)) is None:
        return None
    try:
        return load_model(database, None, version, options.model_folder)
    except (ModelFileError, NoSuchVersionError) as error:
        log.warning("Training without version %d: %s", version, error)
        return None
