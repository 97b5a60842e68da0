"""Trains a model: a trial on part of the ratings makes the choices, then a fit uses them all."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median_low
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from foldin.engine.data.dataset import Dataset, count_ratings, standardised
from foldin.engine.data.ratings import Ratings, Vocabulary
from foldin.engine.data.sampling import Sample
from foldin.engine.data.shards import LocalShards, Shards
from foldin.engine.models.als.model import ImplicitAls
from foldin.engine.models.als.solver import fit_als
from foldin.engine.models.interface import CoClustering, Member, Model
from foldin.engine.models.params import AutoParams, BaselineParams, Params, RbcParams, SolverParams
from foldin.engine.models.registry import AUTO_MEMBERS, FAMILIES, parse_params
from foldin.engine.models.steps import Fit
from foldin.engine.prediction.predictor import Blend
from foldin.engine.progress import Progress, Report
from foldin.engine.training import blending, holdout
from foldin.engine.training import cold_start as arrivals
from foldin.engine.training import validation as trial
from foldin.engine.training.fit_loop import Trace, run
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Side

# A trial's choices are reused while the ratings differ in number by less than this share,
# and for this many retrains in a row at most.
WARM_DRIFT, MOST_WARM_FITS = 0.1, 10


@dataclass
class _Choices:
    """What a trial decided, and what the final fit may start from."""

    blends: dict[str, Blend] = field(default_factory=dict)
    starts: dict[str, Fit] = field(default_factory=dict)
    # The part of the report that comes from the trial.
    report: dict[str, Any] = field(default_factory=dict)

    def steps(self, name: str) -> int | None:
        members = (self.report.get("held_out") or {}).get("members", {})
        steps: int | None = members.get(name, {}).get("steps")
        return steps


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

    `ranking` adds what recommendations need: who picks what, and clusters. `previous` tells which
    ids are new; with `warm`, and if little has changed, it also takes the trial's place.
    `progress` gets the share done and the stage, and may raise to cancel.
    """
    began, settings, job = time.perf_counter(), parse_params(model, params), Progress(progress)
    job.part(0, 0, "reading the ratings")(0)
    # The kernels use every core, and BLAS's own threads would only fight them.
    with threadpool_limits(1):
        shards = LocalShards.of(data) if isinstance(data, Ratings) else data
        counts, arrived = count_ratings(shards), arrivals.arrivals(shards, previous)
        scores, units = standardised(shards, int(counts["user"].sum()), scale)
        dataset = Dataset(scores, units, arrivals.young(shards, counts, arrived))
        ids: dict[Side, Vocabulary] = {"user": shards.user_ids, "item": shards.item_ids}
        del shards
        plan = _plan(model, settings)
        for name, own in plan.items():
            FAMILIES[name].check(dataset, own)
        if warm and previous and _still_holds(previous, model, settings, dataset.size):
            choices = _inherited(previous, plan, ids, dataset.size)
        else:
            choices = _try_out(dataset, model, plan, settings, job.part(0, 0.55))
        if ranking and not any(issubclass(FAMILIES[name].model, CoClustering) for name in plan):
            plan["rbc"] = RbcParams(seed=settings.seed)
        members, traces = _fit_all(dataset, plan, choices, job.part(0.55, 0.35))
        picks = ImplicitAls.by_popularity(counts)
        if ranking:
            picks = fit_als(dataset, settings.seed, job.part(0.9, 0.1, "fitting the ranking"))
    blends = {name: Blend.evenly(name) for name in members}
    # With nothing held out, factor analysis is the member to trust: it shrinks to the baseline.
    blends.setdefault(model, Blend.evenly("fa"))
    report = {"warm": False, "held_out": None, "trace": traces} | choices.report
    report |= {"params": settings.model_dump(mode="json"), "ratings": dataset.size}
    report["fit_seconds"] = time.perf_counter() - began
    blends |= choices.blends
    return TrainedModel(
        model, units, ids, counts, dataset.newcomers, arrived, members, blends, picks, report
    )


def _plan(model: str, settings: Params) -> dict[str, SolverParams]:
    if isinstance(settings, AutoParams):
        seed = {"seed": settings.seed}
        return {name: getattr(settings, name).model_copy(update=seed) for name in AUTO_MEMBERS}
    assert isinstance(settings, SolverParams)
    return {"baseline": BaselineParams(), model: settings}


def _try_out(
    data: Dataset, model: str, plan: dict[str, SolverParams], settings: Params, job: Progress
) -> _Choices:
    choices, names, guesses = _Choices(), list(plan), []
    traces: dict[str, list[Trace]] = {name: [] for name in plan}
    share = 1 / max(holdout.fold_count(data.size, settings.holdout) * len(plan), 1)
    for number, fold in enumerate(holdout.folds(data, settings.holdout, settings.seed)):
        columns = []
        for index, (name, params) in enumerate(plan.items()):
            part = job.part((number * len(plan) + index) * share, share, f"trying {name}")
            fit, trace = _fit_on_trial(fold.training, name, params, fold.held_out, part)
            member = Member.of(fit.model, fit.states)
            columns.append(trial.guess(fold, name, member))
            traces[name].append(trace)
            if FAMILIES[name].schedule(data.size, params).warm and not params.sweeps:
                choices.starts[name] = fit
        guesses.append(trial.side_by_side(columns))
    if not guesses:
        return choices
    pooled = trial.joined(guesses)
    for index, name in enumerate(names):
        choices.blends[name] = blending.choose_blend([name], pooled.of_member(index), data.scale)
    if model not in plan:
        choices.blends[model] = blending.choose_blend(names, pooled, data.scale)
    scores = blending.held_out_scores(names, pooled, choices.blends[model], data.scale)
    for name in names:
        scores["members"][name]["steps"] = median_low(trace.steps for trace in traces[name])
    trace_report = {name: _described(traces[name][0], data.scale.spread) for name in names}
    choices.report = {"held_out": scores, "trace": trace_report, "tried_on": data.size}
    return choices


def _fit_on_trial(
    data: Dataset, name: str, params: SolverParams, held_out: Sample, progress: Progress
) -> tuple[Fit, Trace]:
    family = FAMILIES[name]
    schedule, steps = family.schedule(data.size, params), family.solve(data, params, None)
    if schedule.most and not params.sweeps:
        return run(steps, schedule.most, progress, held_out, schedule)
    return run(steps, params.sweeps or schedule.usual, progress)


def _fit_all(
    data: Dataset, plan: dict[str, SolverParams], choices: _Choices, job: Progress
) -> tuple[dict[str, Member[Model]], dict[str, Any]]:
    members, traces = {}, {}
    for index, (name, params) in enumerate(plan.items()):
        family, start = FAMILIES[name], choices.starts.pop(name, None)
        schedule = family.schedule(data.size, params)
        chosen = schedule.warm if start else choices.steps(name) if schedule.most else None
        steps = family.solve(data, params, start)
        del start
        part = job.part(index / len(plan), 1 / len(plan), f"fitting {name}")
        fit, trace = run(steps, params.sweeps or chosen or schedule.usual, part)
        members[name] = Member.of(fit.model, fit.states)
        traces[name] = _described(trace, data.scale.spread)
    return members, traces


def _described(trace: Trace, spread: float) -> dict[str, list[float]]:
    """JSON has no infinity; a model that reaches it is refused for its states."""
    return {
        "objective": np.nan_to_num(trace.objective).tolist(),
        "held_out_rmse": np.nan_to_num(np.multiply(trace.held_out_rmse, spread)).tolist(),
    }


def _still_holds(previous: TrainedModel, model: str, settings: Params, size: int) -> bool:
    report = previous.report
    return (
        previous.name == model
        and report["params"] == settings.model_dump(mode="json")
        and abs(size - report.get("tried_on", 0)) < WARM_DRIFT * size
        and report.get("warm_fits", 0) < MOST_WARM_FITS
    )


def _inherited(
    previous: TrainedModel, plan: dict[str, SolverParams], ids: dict[Side, Vocabulary], size: int
) -> _Choices:
    rows = {side: previous.ids[side].rows(ids[side].ids) for side in SIDES}
    starts = {
        name: Fit(member.model, {side: member.tables[side][rows[side]] for side in SIDES})
        for name, member in previous.members.items()
        if name in plan and FAMILIES[name].schedule(size, plan[name]).warm
    }
    tried = {previous.name, *previous.report["held_out"]["members"]}
    report = previous.report | {"warm": True, "warm_fits": previous.report.get("warm_fits", 0) + 1}
    return _Choices({name: previous.blends[name] for name in tried}, starts, report)
