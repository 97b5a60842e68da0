"""Cuts each case down to a sample of its candidates, which is all that a mixer is fitted on."""

import numpy as np

from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.ranker.judging import slot_logits

# The size of the sample, of which at most so many are answers.
SLOTS, MOST_ANSWERS = 64, 24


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
