"""The choices that a final fit needs: each member's sweeps, and the blends.

Every version makes them anew, by validation on its own ratings.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from statistics import median_low

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.sampling import Sample
from foldin.engine.data.scale import Scale
from foldin.engine.data.shards import Shards
from foldin.engine.models.fa.model import Factors
from foldin.engine.models.fa.solver import reuse_features
from foldin.engine.models.interface import Member
from foldin.engine.models.params import FaParams, Params, SolverParams
from foldin.engine.models.registry import FAMILIES, LARGE
from foldin.engine.models.steps import Fit, Schedule
from foldin.engine.prediction.blend import Blend
from foldin.engine.prediction.habits import Habits
from foldin.engine.progress import Progress
from foldin.engine.training.fit_loop import Trace, best_step, run
from foldin.engine.training.ratings import blending, holdout, rank_choice, validation, warm_start
from foldin.engine.training.ratings.catalogue_fit import catalogue_of
from foldin.engine.training.ratings.habit_fit import learn_habits
from foldin.engine.training.ratings.neighbourhood_fit import choose_gains, fit_neighbourhood
from foldin.engine.training.report import TrainingReport
from foldin.engine.training.trained import TrainedModel

# The members to fit, by name.
Plan = dict[str, SolverParams]


@dataclass
class Choices:
    blends: dict[str, Blend] = field(default_factory=dict)
    # Earlier fits that the final fit continues from.
    starts: dict[str, Fit] = field(default_factory=dict)
    # Holds the validation's scores and traces.
    report: TrainingReport = field(default_factory=TrainingReport)
    habits: Habits = field(default_factory=Habits)
    # Of the neighbourhood terms that are kept.
    gains: dict[str, float] = field(default_factory=dict)
    # What the last fold held out at random.
    held_out: Sample | None = None

    def sweeps(self, name: str, schedule: Schedule) -> int:
        """How many the member's final fit runs."""
        members = self.report.held_out.members if self.report.held_out else {}
        best = members[name].steps if name in members and schedule.most else schedule.usual
        # A fit that was soon at its best would only overfit by going on for long.
        return min(schedule.warm, max(best // 3, 2)) if name in self.starts else best


def validate(
    data: Dataset, timed: Shards | None, model: str, plan: Plan, settings: Params, job: Progress
) -> Choices:
    """Fit every member on each fold, and choose by the predictions of what the folds held out.

    `timed` is `data` in rating units with its times, if users' moods are to be learned. The first
    fold chooses the parameters that `plan` leaves open, and they are written there.
    """
    choices, names, by_fold = Choices(), list(plan), []
    traces: dict[str, list[Trace]] = {name: [] for name in plan}
    share = 1 / max(holdout.fold_count(data.size, settings.holdout) * len(plan), 1)
    for number, fold in enumerate(holdout.folds(data, settings.holdout, settings.seed)):
        by_member, members = [], {}
        for index, (name, params) in enumerate(plan.items()):
            part = job.part((number * len(plan) + index) * share, share, f"trying {name}")
            plan[name], fit, trace = _fit_on_fold(fold.training, name, params, fold.held_out, part)
            members[name] = Member.of(fit.model, fit.states)
            neighbourhood = None
            if name == "fa" and model not in plan:
                neighbourhood = fit_neighbourhood(fold.training, members[name], settings.seed)
            alone = Blend.evenly(name)
            by_member.append(validation.predict_fold(fold, alone, members, neighbourhood))
            traces[name].append(trace)
            # Continuing from a fold costs up to 0.1% of RMSE, so it is done only to save time.
            can_continue = FAMILIES[name].schedule(data.size, params).warm and not params.sweeps
            if can_continue and data.size >= LARGE:
                choices.starts[name] = fit
        by_fold.append(validation.side_by_side(by_member))
        choices.held_out = fold.held_out
        if "fa" in choices.starts and isinstance(fitted := plan["fa"], FaParams):
            reuse_features(fold.training, data, fitted)
        fold.training.memo.clear()
    if not by_fold:
        return choices
    pooled = validation.joined(by_fold)
    for index, name in enumerate(names):
        choices.blends[name] = blending.choose_blend([name], pooled.of_member(index), data.scale)
    if model not in plan:
        reader = "fa" if catalogue_of(data, members) else None
        choices.blends[model], choices.gains = _with_neighbourhood(
            names, pooled, data.scale, reader
        )
    # What the neighbourhood adds is too small to change what habits are learned.
    predictor = validation.predictor_of(fold, choices.blends[model], members, None)
    choices.habits = learn_habits(data, timed, fold, predictor, members.get("fa"))
    sweeps = {name: median_low(trace.steps for trace in traces[name]) for name in names}
    choices.report = TrainingReport(
        held_out=blending.held_out_scores(
            sweeps, pooled, choices.blends[model], choices.gains, data.scale
        ),
        trace={name: traces[name][0].described(data.scale.spread) for name in names},
        validated_on=data.size,
    )
    return choices


def _with_neighbourhood(
    names: list[str], pooled: validation.ValidationPredictions, scale: Scale, reader: str | None
) -> tuple[Blend, dict[str, float]]:
    """The blend, calibrated with the neighbourhood's terms, and the gains of those."""
    plain = blending.choose_blend(names, pooled, scale, reader)
    usual = pooled.where(~pooled.tested & (pooled.groups == 0))
    means = usual.means[:, [names.index(name) for name in plain.members]] @ plain.weights[0]
    gains = choose_gains(usual.terms, usual.values - means)
    blend = blending.choose_blend(names, pooled.shifted(gains), scale, reader)
    # A fold-in takes its residuals from `fa`'s part of the state.
    return (blend, gains) if "fa" in blend.members else (plain, {})


def continue_from(previous: TrainedModel, choices: Choices, plan: Plan, data: Dataset) -> None:
    """Start the final fit from the previous model, if that still describes the ratings."""
    earlier, last, scores = previous.require_ratings(), previous.report, choices.report.held_out
    if not (scores and choices.held_out):
        return
    if not warm_start.still_fits(earlier, data, choices.held_out, scores.rmse):
        return
    for name, params in plan.items():
        # A fit keeps the rank of its start, which must be the one that was validated.
        rank = params.rank if isinstance(params, FaParams) else None
        model = earlier.members[name].model
        has_other_rank = isinstance(model, Factors) and rank not in (None, model.rank)
        if FAMILIES[name].schedule(data.size, params).warm and not has_other_rank:
            choices.starts[name] = warm_start.start_from(earlier, name, data)
    chain = {"warm_fits": last.warm_fits + 1, "validated_on": last.validated_on}
    choices.report = choices.report.model_copy(update={"warm": True, **chain})


def _fit_on_fold(
    data: Dataset, name: str, params: SolverParams, held_out: Sample, progress: Progress
) -> tuple[SolverParams, Fit, Trace]:
    if isinstance(params, FaParams) and rank_choice.is_open(params, held_out):
        params, step, trace = rank_choice.choose_rank(data, params, held_out, progress)
        return params, step.finish(), trace
    family = FAMILIES[name]
    schedule, steps = family.schedule(data.size, params), family.solve(data, params, None)
    if params.sweeps or not schedule.most:
        return params, *run(steps, params.sweeps or schedule.usual, progress)
    step, trace = best_step(steps, schedule.most, progress, held_out, schedule)
    return params, step.finish(), trace
