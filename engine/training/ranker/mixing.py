"""Learns a mixer for each mode from examples, and keeps it unless a simple rule does better."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from foldin.engine.data.sampling import uniform
from foldin.engine.ranking.scoring.mixer import KNOTS, Mixer, responses
from foldin.engine.ranking.scoring.ranker import MODES, Mode
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.ranker.hidden_layer import fit_hidden_layer
from foldin.engine.training.ranker.judging import judge, open_slots, slot_logits
from foldin.engine.training.ranker.softmax import Design, calibrated, fit_mixer
from foldin.engine.training.report import ListScores
from foldin.engine.types import Floats, Ints, Mask

# A question is fitted on a sample of its candidates, of which at most so many are answers.
SLOTS, MOST_ANSWERS = 64, 24
# With more answers than this to a question, it pays to favour those near the top.
SEVERAL = 2
# The layer has about a thousand weights.
FEWEST_FOR_HIDDEN_LAYER = 1000
# Where hardly anybody repeats, this weight on `had_before` sends a user's own items to the end.
DEMOTION = -20.0


def sampled(examples: Examples, seed: int) -> Examples:
    """The answers, and a priority sample (Duffield, Lund and Thorup, 2007) of the other candidates.

    Those that the default mixer favours are likelier to be kept, since they teach the most.
    """
    if examples.multiples.shape[1] <= SLOTS:
        return examples
    filled, rng = examples.multiples > 0, np.random.default_rng(seed)
    logits = slot_logits(Mixer.default(examples.names), examples)
    importance = filled / filled.sum(axis=1, keepdims=True).clip(1)
    for group in (examples.seen, filled & ~examples.seen):
        top = logits.max(axis=1, keepdims=True, where=group, initial=-1e30)
        odds = np.exp(np.where(group, logits - top, -60)) * group
        importance += odds / (odds.sum(axis=1, keepdims=True) + 1e-30) / 2
    lots = 1 - rng.random(filled.shape)
    answer_lots = np.where(examples.answers, lots, 0)
    answers = answer_lots > np.partition(answer_lots, -MOST_ANSWERS - 1)[:, -MOST_ANSWERS - 1, None]
    priorities = np.where(answers, np.inf, importance / lots)
    order = np.argpartition(-priorities, SLOTS)
    threshold = np.take_along_axis(priorities, order[:, SLOTS, None], 1)
    multiples = np.where(answers, 1, np.maximum(threshold / (importance + 1e-30), 1)) * filled
    kept = np.arange(len(order))[:, None] * filled.shape[1] + order[:, :SLOTS]
    return examples._replace(
        features=examples.features.reshape(len(examples.names), -1).take(kept, axis=1),
        multiples=multiples.take(kept).astype(np.float32),
        answers=answers.take(kept),
        seen=examples.seen.take(kept),
    )


def is_judged(users: Ints, share: float, seed: int) -> Mask:
    """Whole users are kept from the first fit, since one user's questions resemble each other."""
    return uniform(users, seed + 2) < share


def learn_mixers(
    fitted: Sequence[Examples], judged: Sequence[Examples], repeats: bool, seed: int
) -> tuple[dict[Mode, Mixer], dict[Mode, ListScores]]:
    """`fitted` has the answered questions, sampled. `judged` has all of some users', whole."""
    names = [n for n in FEATURES if any(n in it.names and _has(it, n) for it in fitted)]
    mixers, scores = default_mixers(repeats), dict[Mode, ListScores]()
    if not names:
        return mixers, scores
    table, prior = _responses(fitted, Mixer.default(names)), Mixer.default(names)
    users = np.concatenate([it.users for it in fitted])
    unjudged = ~np.isin(users, np.concatenate([it.users for it in judged]))
    for mode in MODES if repeats else MODES[1:]:
        design = _design(fitted, table, mode)
        fitting = replace(design, answers=design.answers * unjudged[:, None])
        linear = fit_mixer(fitting, prior)
        if np.count_nonzero(design.answers) > SEVERAL * np.count_nonzero(
            design.answers.any(axis=1)
        ):
            design, fitting = design.focused(linear), fitting.focused(linear)
            linear = fit_mixer(fitting, prior, linear)
        mixer = _with_hidden_layer(
            linear, fitting, replace(design, answers=design.answers - fitting.answers), seed
        )
        judgement = judge(mixer, judged, mode)
        if mixer is linear:
            mixer = fit_mixer(design, prior, linear)
        mixers[mode] = _completed(calibrated(mixer, design))
        if judgement:
            scores[mode], rule = judgement
            mixers[mode] = rule or mixers[mode]
    if not repeats:
        mixers["mix"] = _demoting(mixers["exclude"])
    return mixers, scores


def default_mixers(repeats: bool) -> dict[Mode, Mixer]:
    return {
        "mix": Mixer.default() if repeats else _demoting(Mixer.default()),
        "exclude": Mixer.default(),
    }


def _with_hidden_layer(linear: Mixer, fitting: Design, judging: Design, seed: int) -> Mixer:
    """`linear` itself, unless a hidden layer makes the judged answers likelier."""
    if np.count_nonzero(fitting.answers.any(axis=1)) < FEWEST_FOR_HIDDEN_LAYER:
        return linear
    layered = fit_hidden_layer(fitting, linear, seed)
    return min(linear, layered, key=lambda mixer: judging.loss(judging.mixed(mixer))[0])


def _has(examples: Examples, name: str) -> bool:
    return bool(examples.features[examples.names.index(name)].any())


def _completed(mixer: Mixer) -> Mixer:
    """A feature that never showed in the held-out history keeps its default, for when it does."""
    return mixer.with_weights(
        {n: f.default for n, f in FEATURES.items() if n not in mixer.features}
    )


def _demoting(mixer: Mixer) -> Mixer:
    return mixer.with_weights({"had_before": DEMOTION})


def _responses(batches: Sequence[Examples], mixer: Mixer) -> Floats:
    """(questions, SLOTS, KNOTS × features)"""
    size = sum(len(batch.users) for batch in batches)
    table, start = np.zeros((size, SLOTS, len(KNOTS) * len(mixer.features)), np.float32), 0
    for batch in batches:
        count, width = batch.multiples.shape
        own = responses(_features(batch, mixer.features), mixer.scales)
        table[start : start + count, :width] = own.reshape(-1, count * width).T.reshape(
            count, width, table.shape[2]
        )
        start += count
    return table


def _features(examples: Examples, names: Iterable[str]) -> Floats:
    """(names, questions × slots)"""
    none, known = np.zeros(examples.multiples.shape, np.float32), examples.names
    rows = [examples.features[known.index(name)] if name in known else none for name in names]
    return np.array(rows).reshape(len(rows), -1)


def _design(batches: Sequence[Examples], table: Floats, mode: Mode) -> Design:
    def joined(columns: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.pad(it, ((0, 0), (0, SLOTS - it.shape[1]))) for it in columns])

    open_ = joined(open_slots(batch, mode) for batch in batches)
    answers = joined(batch.answers for batch in batches) & open_
    offsets = np.log(joined(batch.multiples for batch in batches).clip(1)) - 1e4 * ~open_
    # Several answers to one question say more than one, but less than separate questions would.
    weights = np.concatenate([it.weights for it in batches]) / np.sqrt(answers.sum(axis=1).clip(1))
    shares = np.concatenate([batch.shares for batch in batches])
    return Design(
        table, offsets.astype(np.float32), (answers * weights[:, None]).astype(np.float32), shares
    )
