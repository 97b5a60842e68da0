"""Trains a ranker: fit to the early history, learn the mix on the latest, and refit to all."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from foldin.engine.data.events import RATING
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id
from foldin.engine.data.scale import Scale
from foldin.engine.data.shards import Shards
from foldin.engine.memory import trim_heap
from foldin.engine.models.als.solver import Start
from foldin.engine.progress import Progress
from foldin.engine.ranking.scoring.click_model import ClickedLists
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.ranker import DEFAULT_MIXER, Ranker
from foldin.engine.ranking.scoring.signals import features_of
from foldin.engine.ranking.state.accounts import Habits
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.training.ranker.click_fit import fit_click_model
from foldin.engine.training.ranker.early_ratings import fit_early_ratings
from foldin.engine.training.ranker.holdout import HeldOut, hold_out
from foldin.engine.training.ranker.mixing import learn_mixers
from foldin.engine.training.ranker.orders import ordering_types
from foldin.engine.training.ranker.questions import QUESTIONS, Draw, Question
from foldin.engine.training.ranker.replaying import Replayed, replay
from foldin.engine.training.ranker.representations import Inputs, fit_representations, start_from
from foldin.engine.training.ranker.survey import Survey, survey
from foldin.engine.training.report import ListReport, ListScores

# More cases than this no longer change the mix.
MOST_CASES = 12_000
# With fewer rows than this there is nothing to hold out.
FEWEST_ROWS = 100
# With fewer held-out rows of the goal than this, the mix is learned from every pick.
FEWEST_OF_GOAL = 20
# With a smaller share of events on an item that the user has had, a site has no repeats to learn.
LEAST_REPEATS = 0.005
# There, this weight on `had_before` sends a user's own items to the end.
DEMOTION = -20.0

NO_KINDS, USUAL_HABITS = EventKinds(), Habits()

DEFAULT_WEIGHTS = "There was too little history to learn from, so the lists use default weights."
GOAL_NOT_HELD_OUT = (
    "The held-out history has too few events of the goal ({}), so the lists were learned from "
    "every event instead."
)
LOADED = (
    "About {:,} rows came in one burst, as those of a file with no times do. They count as undated."
)


@dataclass
class _Validation:
    # The ALS of the early history, for the final fit to start from.
    start: Start | None = None
    # Some questions, and the examples that they share.
    replays: list[tuple[list[Question], Replayed]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def fit_ranker(
    log: Shards,
    scale: Scale | None,
    *,
    type_names: Sequence[str] = (),
    catalogue: Mapping[Id, ItemFeatures] | None = None,
    goal: Sequence[str] = (),
    kinds: EventKinds = NO_KINDS,
    habits: Habits = USUAL_HABITS,
    clicked: ClickedLists | None = None,
    seed: int = 0,
    validate: bool = True,
    progress: Progress,
) -> tuple[Ranker, ListReport]:
    """`log` is shards of `LogShard`, and `scale` is that of its ratings, if it has any."""
    progress.part(0, 0, "reading the history")(0)
    log, known = survey(log)
    # A goal that nobody has reached yet would leave nothing to learn from.
    reached = [name for name, count in zip(type_names, known.type_counts, strict=False) if count]
    feedback = Feedback.of(scale, type_names, [name for name in goal if name in reached])
    feedback = replace(feedback, negative=kinds.negative, ignored=kinds.ignored)
    feedback = replace(feedback, ordering=ordering_types(log, known, feedback.kinds.sales))
    described = [(catalogue or {}).get(id_, ItemFeatures()) for id_ in log.item_ids.ids.tolist()]
    terms, content = Terms.fit(described)
    inputs = Inputs(
        survey=known, feedback=feedback, habits=habits, terms=terms, content=content, seed=seed
    )
    validation = _Validation()
    if validate and known.size >= FEWEST_ROWS:
        validation = _validate(log, scale, inputs, progress.part(0, 0.7))
    trim_heap()
    # Neither keeps every core busy, so they run side by side.
    with ThreadPoolExecutor(1) as pool:
        mixing = pool.submit(_learn_mixers, validation.replays, seed)
        stage = progress.part(0.7, 0.3, "fitting the lists")
        learned = fit_representations(log, inputs, stage, validation.start)
        mixers, scores = mixing.result()

    notes = [LOADED.format(known.loaded)] if known.loaded else []
    if goal and not feedback.goal:
        notes.append(GOAL_NOT_HELD_OUT.format(", ".join(goal)))
    notes += validation.notes if mixers else [DEFAULT_WEIGHTS]
    if not _has_repeats(known):
        mixers["mix"] = mixers.get("exclude", DEFAULT_MIXER).with_weights({"had_before": DEMOTION})
    clicks, of_clicks = fit_click_model(clicked or ClickedLists.blank(), known.repeats / known.size)
    report = ListReport(
        split="time" if known.ordered else "random",
        goal=_goal_names(feedback),
        showings=of_clicks,
        notes=notes,
        **scores,
    )
    ranker = Ranker(
        ids={"user": log.user_ids, "item": log.item_ids},
        feedback=feedback,
        learned=learned,
        ordered=known.ordered,
        mixers=mixers,
        clicks=clicks,
    )
    return ranker, report


def _validate(log: Shards, scale: Scale | None, inputs: Inputs, progress: Progress) -> _Validation:
    known, seed = inputs.survey, inputs.seed
    held_out, notes = _hold_out(log, inputs)
    groups = defaultdict[tuple[Draw, tuple[str, ...]], list[Question]](list)
    for question in QUESTIONS:
        if question.name != "mix" or _has_repeats(known):
            groups[question.draw, question.signals].append(question)
    drawn = [(own, draw(held_out, MOST_CASES, seed)) for (draw, _), own in groups.items()]
    if not (drawn := [(own, cases) for own, cases in drawn if len(cases)]):
        return _Validation()

    stage = progress.part(0, 0.5, "fitting the lists to the early history")
    ratings = fit_early_ratings(held_out.early, known, scale, seed, stage.part(0, 0.3))
    trim_heap()
    learned = fit_representations(held_out.early, inputs, stage.part(0.3, 0.7))
    del held_out

    site, replays = Site.of(learned, inputs.feedback, ratings), []
    stage = progress.part(0.5, 0.5, "replaying the latest history")
    for turn, (questions, cases) in enumerate(drawn):
        features = {it.name for it in features_of(questions[0].signals)}
        part = stage.part(turn / len(drawn), 1 / len(drawn))
        found = replay(site, cases, features, ordered=known.ordered, seed=seed, progress=part)
        replays.append((questions, found))
    return _Validation(start_from(learned), replays, notes)


def _hold_out(log: Shards, inputs: Inputs) -> tuple[HeldOut, list[str]]:
    """With a note if it could not be aimed at the goal."""
    feedback = inputs.feedback
    held_out = hold_out(log, inputs.survey, feedback, inputs.seed)
    if not feedback.goal or np.count_nonzero(feedback.is_goal(held_out.late)) >= FEWEST_OF_GOAL:
        return held_out, []
    del held_out
    note = GOAL_NOT_HELD_OUT.format(", ".join(_goal_names(feedback)))
    return hold_out(log, inputs.survey, replace(feedback, goal=()), inputs.seed), [note]


def _learn_mixers(
    replays: list[tuple[list[Question], Replayed]], seed: int
) -> tuple[dict[str, Mixer], dict[str, ListScores]]:
    """It empties `replays`, so that the examples are freed as soon as they have been used."""
    mixers, scores = dict[str, Mixer](), dict[str, ListScores]()
    while replays:
        questions, (fitted, judged) = replays.pop(0)
        own_mixers, own_scores = learn_mixers(questions, fitted, judged, seed)
        mixers, scores = mixers | own_mixers, scores | own_scores
    return mixers, scores


def _goal_names(feedback: Feedback) -> list[str]:
    return [feedback.type_names[kind] for kind in feedback.goal]


def _has_repeats(known: Survey) -> bool:
    if known.size < FEWEST_ROWS:
        return bool(known.type_counts[:RATING].any())
    return known.repeats >= LEAST_REPEATS * known.size
