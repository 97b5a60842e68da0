"""Learns a mixer for each question from examples, and keeps it unless a simple rule does better."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from foldin.engine.ranking.scoring.mixer import KNOTS, Mixer
from foldin.engine.ranking.scoring.signals import FEATURES, features_of
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.ranker.hidden_layer import fit_hidden_layer
from foldin.engine.training.ranker.judging import judge
from foldin.engine.training.ranker.questions import Question
from foldin.engine.training.ranker.sampling import SLOTS
from foldin.engine.training.ranker.softmax import Design, calibrated, fit_mixer
from foldin.engine.training.ranker.variety import varied
from foldin.engine.training.report import ListScores
from foldin.engine.types import Floats

# With more answers than this to a case, it pays to favour those near the top.
SEVERAL = 2
# The layer has about a thousand weights.
FEWEST_FOR_HIDDEN_LAYER = 1000


def learn_mixers(
    questions: Sequence[Question], fitted: Sequence[Examples], judged: Sequence[Examples], seed: int
) -> tuple[dict[str, Mixer], dict[str, ListScores]]:
    """By question. `fitted` has the answered cases, sampled. `judged` has all of some users'."""
    names = [n for n in FEATURES if any(n in it.names and _has(it, n) for it in fitted)]
    mixers, scores = dict[str, Mixer](), dict[str, ListScores]()
    if not names:
        return mixers, scores
    prior = Mixer.default(names)
    table, users = _responses(fitted, prior), np.concatenate([it.users for it in fitted])
    unjudged = ~np.isin(users, np.concatenate([it.users for it in judged]))
    for question in questions:
        design = _design(fitted, table, question.repeats)
        fitting = replace(design, answers=design.answers * unjudged[:, None])
        linear = fit_mixer(fitting, prior)
        n_answered = np.count_nonzero(design.answers.any(axis=1))
        if np.count_nonzero(design.answers) > SEVERAL * n_answered:
            design, fitting = design.focused(linear), fitting.focused(linear)
            linear = fit_mixer(fitting, prior, linear)
        judging = replace(design, answers=design.answers - fitting.answers)
        mixer = _with_hidden_layer(linear, fitting, judging, seed)
        judgement = judge(mixer, judged, question)
        if mixer is linear:
            mixer = fit_mixer(design, prior, linear)
        if judgement and question.varied:
            mixer = varied(mixer, judged, question)
        mixers[question.name] = _completed(calibrated(mixer, design), question)
        if judgement:
            scores[question.name], rule = judgement
            mixers[question.name] = rule or mixers[question.name]
    return mixers, scores


def _with_hidden_layer(linear: Mixer, fitting: Design, judging: Design, seed: int) -> Mixer:
    """`linear` itself, unless a hidden layer makes the judged answers likelier."""
    if np.count_nonzero(fitting.answers.any(axis=1)) < FEWEST_FOR_HIDDEN_LAYER:
        return linear
    layered = fit_hidden_layer(fitting, linear, seed)
    return min(linear, layered, key=lambda mixer: judging.loss(judging.mixed(mixer))[0])


def _has(examples: Examples, name: str) -> bool:
    return bool(examples.features[examples.names.index(name)].any())


def _completed(mixer: Mixer, question: Question) -> Mixer:
    """A feature that never showed in the held-out history keeps its default, for when it does."""
    features = features_of(question.signals)
    lacking = (it for it in features if it.default and it.name not in mixer.feature_set)
    return mixer.with_weights({it.name: it.default for it in lacking})


def _responses(batches: Sequence[Examples], mixer: Mixer) -> Floats:
    """(cases, SLOTS, KNOTS × features)"""
    size = sum(len(batch.users) for batch in batches)
    table, start = np.zeros((size, SLOTS, len(KNOTS) * len(mixer.features)), np.float32), 0
    for batch in batches:
        count, width = batch.multiples.shape
        table[start : start + count, :width] = mixer.responses(_features(batch, mixer.features))
        start += count
    return table


def _features(examples: Examples, names: Iterable[str]) -> Floats:
    """(names, cases, slots)"""
    none, known = np.zeros(examples.multiples.shape, np.float32), examples.names
    rows = [examples.features[known.index(name)] if name in known else none for name in names]
    return np.array(rows)


def _design(batches: Sequence[Examples], table: Floats, repeats: bool) -> Design:
    def joined(columns: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.pad(it, ((0, 0), (0, SLOTS - it.shape[1]))) for it in columns])

    open_ = joined(batch.open_slots(repeats) for batch in batches)
    answers = joined(batch.answers for batch in batches) & open_
    offsets = np.log(joined(batch.multiples for batch in batches).clip(1)) - 1e4 * ~open_
    # Several answers to one case say more than one, but less than separate cases would.
    weights = np.concatenate([it.weights for it in batches]) / np.sqrt(answers.sum(axis=1).clip(1))
    shares = np.concatenate([batch.shares for batch in batches])
    return Design(
        responses=table,
        offsets=offsets.astype(np.float32),
        answers=(answers * weights[:, None]).astype(np.float32),
        shares=shares,
    )
