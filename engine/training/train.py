"""One training run, step by step: the rating model, the clusters of picks, and the ranking."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from foldin.engine.data.events import RATING, LogShard
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Ratings
from foldin.engine.data.shards import LocalShards, Shards
from foldin.engine.errors import DataError
from foldin.engine.models.registry import parse_params
from foldin.engine.progress import Progress, Report
from foldin.engine.training.pick_fit import clusters_need_picks, fit_pick_clusters, picks_of
from foldin.engine.training.ranking_fit import RankingData, with_ranking
from foldin.engine.training.rating_fit import PreparedRatings, fit_ratings, prepare
from foldin.engine.training.report import TrainingReport
from foldin.engine.training.trained import TrainedModel


def train(
    data: Ratings | Shards | None,
    model: str = "auto",
    params: Mapping[str, object] | None = None,
    *,
    log: Shards | None = None,
    type_names: Sequence[str] = (),
    catalogue: Mapping[Id, ItemFeatures] | None = None,
    goal: Sequence[str] = (),
    scale: tuple[float, float] | None = None,
    previous: TrainedModel | None = None,
    warm: bool = False,
    ranking: bool = True,
    progress: Report | None = None,
) -> TrainedModel:
    """Train `model` on the ratings in `data`, if there are any, with the baseline beside it.

    `log` holds `LogShard`s of the events and the ratings, under vocabularies of its own, and
    `type_names` names its types. `goal` lists the types that recommendations aim at.
    `ranking` adds what recommendations need, and clusters. `previous` tells which ids are new;
    with `warm`, and if little has changed, its validation is reused too.
    `progress` gets the share done and the stage, and may raise to cancel.
    """
    began, settings, job = time.perf_counter(), parse_params(model, params), Progress(progress)
    job.part(0, 0, "reading the ratings")(0)
    # The kernels use every core, and BLAS's own threads would only compete with them.
    with threadpool_limits(1):
        prepared, events = _prepared(data, scale, previous), _event_count(log)
        if prepared is None and not events:
            raise DataError("there are no ratings or events to train on")
        ratings = prepared.data if prepared else None
        by_picks = ranking and clusters_need_picks(ratings, events, settings)
        trained, done = TrainedModel(model, None, TrainingReport()), 0.8 if prepared else 0.0
        if prepared:
            fitted = fit_ratings(
                prepared,
                model,
                settings,
                warm_from=previous if warm else None,
                clusters=ranking and not by_picks,
                progress=job.part(0, done),
            )
            trained = TrainedModel(model, *fitted)
        rest = job.part(done, 1 - done)
        if by_picks and (picks := picks_of(log) if log else ratings and ratings.shards):
            clusters = fit_pick_clusters(picks, settings, rest.part(0, 0.2, "fitting the clusters"))
            trained = replace(trained, pick_clusters=clusters)
        if ranking:
            known = RankingData(ratings, log, type_names, catalogue or {}, goal)
            part = rest.part(0.2, 0.8, "fitting the ranking")
            trained = with_ranking(trained, known, settings.seed, part)
    facts = {
        "params": settings.model_dump(mode="json"),
        "events": events,
        "fit_seconds": time.perf_counter() - began,
    }
    return replace(trained, report=trained.report.model_copy(update=facts))


def _prepared(
    data: Ratings | Shards | None, scale: tuple[float, float] | None, previous: TrainedModel | None
) -> PreparedRatings | None:
    if data is None or not len(data.user_ids):
        return None
    return prepare(LocalShards.of(data) if isinstance(data, Ratings) else data, scale, previous)


def _event_count(log: Shards | None) -> int:
    return log.reduce(_count_events)[0] if log else 0


def _count_events(shard: LogShard) -> tuple[int]:
    return (int(np.count_nonzero(shard.rows.types != RATING)),)
