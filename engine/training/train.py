"""One training run, step by step: the rating model, the clusters of picks, and the ranker."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from foldin.engine.data.events import RATING, LogShard
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Ratings
from foldin.engine.data.shards import LocalShards, Shards
from foldin.engine.errors import DataError
from foldin.engine.memory import trim_heap
from foldin.engine.models.registry import parse_params
from foldin.engine.progress import Progress, Report
from foldin.engine.ranking.scoring.click_model import ClickedLists
from foldin.engine.ranking.scoring.ranker import Ranker
from foldin.engine.ranking.state.event_kinds import USUAL_IGNORED, USUAL_NEGATIVE
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.training.cleaning import clean
from foldin.engine.training.pick_fit import clusters_need_picks, fit_pick_clusters, picks_of
from foldin.engine.training.ranker.fit import fit_ranker
from foldin.engine.training.ratings.fit import fit_ratings, prepare
from foldin.engine.training.report import TrainingReport
from foldin.engine.training.trained import TrainedModel


class DeferredLog(NamedTuple):
    """A log to be made once the rating model is done, so that the two never hold memory at once."""

    n_events: int
    make: Callable[[], Shards]


def train(
    data: Ratings | Shards | None,
    model: str = "auto",
    params: Mapping[str, object] | None = None,
    *,
    log: Shards | DeferredLog | None = None,
    type_names: Sequence[str] = (),
    catalogue: Mapping[Id, ItemFeatures] | None = None,
    goal: Sequence[str] = (),
    negative: Sequence[str] = USUAL_NEGATIVE,
    ignored: Sequence[str] = USUAL_IGNORED,
    clicked: ClickedLists | None = None,
    scale: tuple[float, float] | None = None,
    previous: TrainedModel | None = None,
    warm: bool = False,
    ranking: bool = True,
    progress: Report | None = None,
) -> TrainedModel:
    """Train `model` on the ratings in `data`, if there are any, with the baseline beside it.

    `log` holds `LogShard`s of the events and the ratings, under vocabularies of its own, and
    `type_names` names its types. `goal` lists the types that recommendations aim at,
    `negative` those that count against an item, and `ignored` those that say nothing.
    `clicked` has some lists that shelves showed, with their clicks.
    `ranking` adds what recommendations need, and clusters. `previous` tells which ids are new;
    with `warm`, and if little has changed, the final fit continues from it.
    `progress` gets the share done and the stage, and may raise to cancel.
    """
    began, settings, job = time.perf_counter(), parse_params(model, params), Progress(progress)
    job.part(0, 0, "reading the ratings")(0)
    # The kernels use every core, and BLAS's own threads would only compete with them.
    with threadpool_limits(1):
        shards = LocalShards.of(data) if isinstance(data, Ratings) else data
        prepared = None
        if shards and len(shards.user_ids):
            prepared = prepare(shards, scale, previous, catalogue or {})
        events = _event_count(log)
        if prepared is None and not events:
            raise DataError("there are no ratings or events to train on")
        if ranking and shards and log is None:
            log = shards.transform(LogShard.of_ratings)
        del shards, data
        rated = prepared.data if prepared else None
        by_picks = ranking and clusters_need_picks(rated, events, settings)
        # The share of the work that the rating model takes.
        done = 0.0 if prepared is None else 0.55 if ranking else 1.0
        ratings, report = None, TrainingReport()
        if prepared:
            earlier = previous.ratings if previous else None
            warm = warm and earlier is not None and prepared.data.scale.is_like(earlier.units)
            ratings, report = fit_ratings(
                prepared,
                model,
                settings,
                warm_from=previous if warm else None,
                clusters=ranking and not by_picks,
                progress=job.part(0, done),
            )
        del prepared, rated
        trim_heap()
        rest, units = job.part(done, 1 - done), ratings.units if ratings else None
        trained = TrainedModel(model, ratings, report, Ranker.untrained(Feedback.of(units)))
        lists = None
        if ranking and log:
            kinds = Feedback.of(None, type_names, goal, negative, ignored).kinds
            log, habits, notes = clean(log.make() if isinstance(log, DeferredLog) else log, kinds)
            if by_picks:
                stage = rest.part(0, 0.1, "fitting the clusters")
                clusters = fit_pick_clusters(picks_of(log), settings, stage)
                trained = replace(trained, pick_clusters=clusters)
            ranker, lists = fit_ranker(
                log,
                units,
                type_names=type_names,
                catalogue=catalogue,
                goal=goal,
                kinds=kinds,
                habits=habits,
                clicked=clicked,
                seed=settings.seed,
                validate=settings.holdout > 0,
                progress=rest.part(0.1, 0.9),
            )
            lists = lists.model_copy(update={"notes": notes + lists.notes})
            trained = replace(trained, ranker=ranker)
    facts = {
        "params": settings.model_dump(mode="json"),
        "events": events,
        "lists": lists,
        "fit_seconds": time.perf_counter() - began,
    }
    return replace(trained, report=trained.report.model_copy(update=facts))


def _event_count(log: Shards | DeferredLog | None) -> int:
    if isinstance(log, DeferredLog):
        return log.n_events
    return log.reduce(_count_events)[0] if log else 0


def _count_events(shard: LogShard) -> tuple[int]:
    return (int(np.count_nonzero(shard.rows.types != RATING)),)
