"""Trains a ranker: fit to the early history, learn the mix on the latest, and refit to all."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from foldin.engine.data.events import RATING
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id
from foldin.engine.data.scale import Scale
from foldin.engine.data.shards import Shards
from foldin.engine.memory import trim_heap
from foldin.engine.models.als.solver import Start
from foldin.engine.numerics.threads import mapped
from foldin.engine.progress import Progress
from foldin.engine.ranking.scoring.ranker import Ranker
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.training.ranker import mixing
from foldin.engine.training.ranker.early_ratings import fit_early_ratings
from foldin.engine.training.ranker.examples import Batch, Examples, batches, examples
from foldin.engine.training.ranker.holdout import Questions, hold_out
from foldin.engine.training.ranker.representations import Inputs, fit_representations, start_from
from foldin.engine.training.ranker.survey import Survey, survey
from foldin.engine.training.report import ListReport

# More questions than this no longer change the mix.
MOST_QUESTIONS = 12_000
# Half are asked first. The rest are not needed if so many had an answer among their candidates.
ENOUGH_ANSWERED = 4000
# About this many questions judge the ranker, and at most half of them all.
JUDGED = 2400
# With fewer rows than this there is nothing to hold out.
FEWEST_ROWS = 100
# With a smaller share of events on an item that the user has had, a site has no repeats to learn.
LEAST_REPEATS = 0.005


def fit_ranker(
    log: Shards,
    scale: Scale | None,
    *,
    type_names: Sequence[str] = (),
    catalogue: Mapping[Id, ItemFeatures] | None = None,
    goal: Sequence[str] = (),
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
    described = [(catalogue or {}).get(id_, ItemFeatures()) for id_ in log.item_ids.ids.tolist()]
    inputs = Inputs(known, feedback, *Terms.fit(described), seed)
    start, fitted, judged = None, list[Examples](), list[Examples]()
    if validate and known.size >= FEWEST_ROWS:
        start, fitted, judged = _validate(log, scale, inputs, progress.part(0, 0.7))
    repeats = _has_repeats(known)
    trim_heap()
    # Neither keeps every core busy, so they run side by side.
    with ThreadPoolExecutor(1) as pool:
        mixed = pool.submit(mixing.learn_mixers, fitted, judged, repeats, seed)
        del fitted, judged
        stage = progress.part(0.7, 0.3, "fitting the lists")
        learned = fit_representations(log, inputs, stage, start)
        mixers, scores = mixed.result()
    ranker = Ranker(
        {"user": log.user_ids, "item": log.item_ids}, feedback, learned, known.ordered, mixers
    )
    goal_names = [feedback.type_names[kind] for kind in feedback.goal]
    return ranker, ListReport(
        split="time" if known.ordered else "random", goal=goal_names, **scores
    )


def _validate(
    log: Shards, scale: Scale | None, inputs: Inputs, progress: Progress
) -> tuple[Start | None, list[Examples], list[Examples]]:
    """The ALS of the early history, for the final fit to start from, and the two sets of `_ask`."""
    early, questions = hold_out(log, inputs.survey, inputs.feedback, MOST_QUESTIONS, inputs.seed)
    if not len(questions):
        return None, [], []
    stage = progress.part(0, 0.5, "fitting the lists to the early history")
    ratings = fit_early_ratings(early, inputs.survey, scale, inputs.seed, stage.part(0, 0.3))
    trim_heap()
    learned = fit_representations(early, inputs, stage.part(0.3, 0.7))
    del early
    stage = progress.part(0.5, 0.5, "replaying the latest history")
    asked = _ask(Site.of(learned, inputs.feedback, ratings), questions, inputs, stage)
    return start_from(learned), *asked


def _ask(
    site: Site, questions: Questions, inputs: Inputs, progress: Progress
) -> tuple[list[Examples], list[Examples]]:
    """The answered questions with a sample of their candidates, and the judged ones with all."""
    share, fitted, judged = min(JUDGED / len(questions), 0.5), list[Examples](), list[Examples]()

    def ask(half: Questions, batch: Batch) -> tuple[slice, Examples, Examples]:
        whole = examples(batch, half, inputs.survey.ordered)
        kept = whole.take(whole.real & mixing.is_judged(whole.users, share, inputs.seed))
        answered = whole.take(whole.answered)
        return batch.part, mixing.sampled(answered, inputs.seed + batch.part.start), kept

    for turn, half in enumerate(map(questions.every_other, (0, 1))):
        if sum(len(it.users) for it in fitted) >= ENOUGH_ANSWERED:
            break
        for part, sample, kept in mapped(partial(ask, half), batches(site, half)):
            fitted += [sample] if len(sample.users) else []
            judged.append(kept)
            progress((turn + min(part.stop / len(half), 1)) / 2)
    return fitted, judged


def _has_repeats(known: Survey) -> bool:
    if known.size < FEWEST_ROWS:
        return bool(known.type_counts[:RATING].any())
    return known.repeats >= LEAST_REPEATS * known.size
