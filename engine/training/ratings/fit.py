"""Trains the rating model: validation makes the choices, then a final fit uses every rating."""

from __future__ import annotations

from dataclasses import dataclass, replace

from foldin.engine.data.dataset import Dataset, scale_of
from foldin.engine.data.scale_inference import Inferred
from foldin.engine.data.shards import Shards
from foldin.engine.models.interface import CoClustering, Member, Model
from foldin.engine.models.params import AutoParams, BaselineParams, Params, RbcParams, SolverParams
from foldin.engine.models.registry import AUTO_MEMBERS, FAMILIES
from foldin.engine.prediction.blend import Blend
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.progress import Progress
from foldin.engine.training.fit_loop import run
from foldin.engine.training.ratings import cold_start
from foldin.engine.training.ratings.catalogue_fit import Fields, catalogue_of, with_fields
from foldin.engine.training.ratings.choices import Choices, Plan, continue_from, validate
from foldin.engine.training.ratings.habit_fit import with_tables
from foldin.engine.training.ratings.mood_fit import has_order
from foldin.engine.training.ratings.neighbourhood_fit import fit_neighbourhood
from foldin.engine.training.ratings.warm_start import can_continue
from foldin.engine.training.report import MemberTrace, TrainingReport
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import Ints, Side

# Validation's share of the progress bar.
VALIDATION_SHARE = 0.6


@dataclass(frozen=True)
class PreparedRatings:
    data: Dataset
    first_seen: dict[Side, Ints]
    inferred: Inferred
    # The same ratings in their own units, with their times. None if no user's have an order.
    timed: Shards | None
    fields: Fields


def prepare(
    shards: Shards, scale: tuple[float, float] | None, previous: TrainedModel | None, fields: Fields
) -> PreparedRatings:
    """Count and standardise the ratings, and mark the ids that are in their cold start."""
    inferred = scale_of(shards, scale)
    data = Dataset.of(shards, inferred)
    first_seen = cold_start.first_seen(data.ids, previous.ratings if previous else None)
    recent = cold_start.recent_ids(shards, data.counts, first_seen)
    data = with_fields(replace(data, cold_start=recent), fields)
    return PreparedRatings(
        data, first_seen, inferred, shards if has_order(shards) else None, fields
    )


def fit_ratings(
    ratings: PreparedRatings,
    model: str,
    settings: Params,
    *,
    warm_from: TrainedModel | None,
    clusters: bool,
    progress: Progress,
) -> tuple[RatingModel, TrainingReport]:
    """Fit `model` and the baseline. With `clusters`, add `rbc` if no member has any."""
    data, plan = ratings.data, _plan(model, settings)
    for name, params in plan.items():
        FAMILIES[name].check(data, params)
    # A paper's form is there to be compared with the paper.
    timed = None if any(params.is_literal for params in plan.values()) else ratings.timed
    choices = validate(data, timed, model, plan, settings, progress.part(0, VALIDATION_SHARE))
    if warm_from and can_continue(warm_from, model, settings, data.size):
        continue_from(warm_from, choices, plan, data)
    if clusters and not any(issubclass(FAMILIES[name].model, CoClustering) for name in plan):
        plan["rbc"] = RbcParams(seed=settings.seed)
    final = progress.part(VALIDATION_SHARE, 1 - VALIDATION_SHARE)
    members, traces = _fit_members(data, plan, choices, final)
    blends = {name: Blend.evenly(name) for name in members}
    # With nothing held out, `auto` answers by factor analysis, which shrinks to the baseline.
    blends.setdefault(model, Blend.evenly("fa"))
    fitted = RatingModel(
        name=model,
        units=data.scale,
        ids=data.ids,
        counts=data.counts,
        cold_start=data.newcomers,
        first_seen=ratings.first_seen,
        members=members,
        blends=blends | choices.blends,
        catalogue=catalogue_of(data, members, ratings.fields),
    )
    if choices.gains:
        neighbourhood = fit_neighbourhood(data, members["fa"], settings.seed, choices.gains)
        fitted = replace(fitted, neighbourhood=neighbourhood)
    fitted = replace(fitted, habits=with_tables(choices.habits, data, timed, fitted.predictor()))
    # Validation's traces are preferred, since they have the held-out error too.
    found = {"ratings": data.size, "trace": choices.report.trace or traces}
    found |= {"scale": ratings.inferred.shown, "strays": ratings.inferred.strays}
    return fitted, choices.report.model_copy(update=found)


def _plan(model: str, settings: Params) -> Plan:
    if isinstance(settings, AutoParams):
        seed = {"seed": settings.seed}
        return {name: getattr(settings, name).model_copy(update=seed) for name in AUTO_MEMBERS}
    assert isinstance(settings, SolverParams)
    return {"baseline": BaselineParams(), model: settings}


def _fit_members(
    data: Dataset, plan: Plan, choices: Choices, job: Progress
) -> tuple[dict[str, Member[Model]], dict[str, MemberTrace]]:
    members, traces = {}, {}
    for index, (name, params) in enumerate(plan.items()):
        family = FAMILIES[name]
        sweeps = params.sweeps or choices.sweeps(name, family.schedule(data.size, params))
        steps = family.solve(data, params, choices.starts.pop(name, None))
        part = job.part(index / len(plan), 1 / len(plan), f"fitting {name}")
        fit, trace = run(steps, sweeps, part)
        members[name] = Member.of(fit.model, fit.states)
        traces[name] = trace.described(data.scale.spread)
    data.memo.clear()
    return members, traces
