"""One training run, step by step: the rating model, the ranking, and the report."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

from threadpoolctl import threadpool_limits

from foldin.engine.data.ratings import Ratings
from foldin.engine.data.shards import LocalShards, Shards
from foldin.engine.models.als.solver import fit_als
from foldin.engine.models.registry import parse_params
from foldin.engine.progress import Progress, Report
from foldin.engine.training.rating_fit import fit_ratings, prepare
from foldin.engine.training.trained import TrainedModel


def train(
    data: Ratings | Shards,
    model: str = "auto",
    params: Mapping[str, object] | None = None,
    *,
    scale: tuple[float, float] | None = None,
    previous: TrainedModel | None = None,
    warm: bool = False,
    ranking: bool = True,
    progress: Report | None = None,
) -> TrainedModel:
    """Train `model`, with the baseline beside it.

    `ranking` adds what recommendations need: implicit ALS, and clusters. `previous` tells which
    ids are new; with `warm`, and if little has changed, its validation is reused too.
    `progress` gets the share done and the stage, and may raise to cancel.
    """
    began, settings, job = time.perf_counter(), parse_params(model, params), Progress(progress)
    job.part(0, 0, "reading the ratings")(0)
    # The kernels use every core, and BLAS's own threads would only compete with them.
    with threadpool_limits(1):
        prepared = prepare(
            LocalShards.of(data) if isinstance(data, Ratings) else data, scale, previous
        )
        ratings, report = fit_ratings(
            prepared,
            model,
            settings,
            warm_from=previous if warm else None,
            clusters=ranking,
            progress=job.part(0, 0.9),
        )
        if ranking:
            als = fit_als(prepared.data, settings.seed, job.part(0.9, 0.1, "fitting the ranking"))
            ratings = replace(ratings, als=als)
    run = {"params": settings.model_dump(mode="json"), "fit_seconds": time.perf_counter() - began}
    return TrainedModel(model, ratings, report.model_copy(update=run))
