"""Scores a mixer on held-back cases: beside the simple rules, and without each signal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.signals import SIGNALS
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.ranker.questions import Question
from foldin.engine.training.report import ListScores
from foldin.engine.types import Floats, Ints

# Fewer cases than this say too little to report, or to set the ranker aside for.
FEWEST_JUDGED = 50
LIST_LENGTH = 10
# A rule must lead by this many standard errors. Of ten forms that are no better than the ranker,
# one then leads by luck in about one training in a hundred.
CLEAR_LEAD = 3.0
_DISCOUNTS = 1 / np.log2(np.arange(LIST_LENGTH) + 2)


def slot_logits(mixer: Mixer, examples: Examples) -> Floats:
    """(cases, slots)"""
    used = [at for at, name in enumerate(examples.names) if name in mixer.feature_set]
    names = tuple(examples.names[at] for at in used)
    return mixer.mixed(names, examples.features[used], examples.shares[:, None])


def judge(
    mixer: Mixer, batches: Sequence[Examples], question: Question
) -> tuple[ListScores, Mixer | None] | None:
    """The scores, and the rule to serve instead if the mixer clearly lost to it."""
    if sum(np.count_nonzero(it.n_wanted(question.repeats)) for it in batches) < FEWEST_JUDGED:
        return None
    present = {name for batch in batches for name in batch.names}
    weighed = present & mixer.feature_set
    signals = [
        it for it in question.signals if any(f.name in weighed for f in SIGNALS[it].features)
    ]
    rules = [(name, form) for name, forms in question.rules.items() for form in forms]
    rules = [(name, form) for name, form in rules if form.features[0] in present]

    def gains_of(batch: Examples) -> Floats:
        of_rules = (slot_logits(form, batch) for _, form in rules)
        return _gains(chain(_logits_without(mixer, signals, batch), of_rules), batch, question)

    asked = np.concatenate([batch.n_wanted(question.repeats) > 0 for batch in batches])
    users = np.concatenate([batch.users for batch in batches])[asked]
    weights = np.concatenate([batch.weights for batch in batches])[asked]
    # (1 + signals + rules, cases)
    gains = np.hstack(list(map(gains_of, batches)))[:, asked]
    whole, *others = (gains @ weights / weights.sum()).tolist()
    ndcg, served, best_form = {"ranker": whole}, "ranker", None
    by_rule = zip(others[len(signals) :], rules, gains[1 + len(signals) :], strict=True)
    for score, (name, form), own in sorted(by_rule, key=lambda it: it[0]):
        ndcg[name] = score
        if is_clear_lead(own - gains[0], weights, users):
            served, best_form = name, form
    report = ListScores(
        questions=len(users),
        ndcg_at_10={name: ndcg[name] for name in ("ranker", *question.rules) if name in ndcg},
        served=served,
        ndcg_without=dict(zip(signals, others, strict=False)),
    )
    return report, best_form


def mean_ndcg(mixer: Mixer, batches: Sequence[Examples], question: Question) -> float:
    gains = [_gains(iter([slot_logits(mixer, it)]), it, question)[0] for it in batches]
    return float(
        np.average(np.concatenate(gains), weights=np.concatenate([it.weights for it in batches]))
    )


def is_clear_lead(leads: Floats, weights: Floats, users: Ints) -> bool:
    """Whether the weighted mean of the cases' leads is more than luck.

    One user's cases resemble each other, so they are summed. Were there no true lead, each user's
    sum would be as likely to have the other sign, and that gives the total's deviation.
    """
    by_user = np.bincount(np.unique(users, return_inverse=True)[1], leads * weights)
    return bool(by_user.sum() > CLEAR_LEAD * np.linalg.norm(by_user))


def _logits_without(mixer: Mixer, signals: Sequence[str], examples: Examples) -> Iterator[Floats]:
    """The (cases, slots) logits, and then those with each signal's features at zero."""
    mixer, shares = mixer.over(examples.names), examples.shares[:, None]
    responses = mixer.responses(examples.features)
    yield mixer.forward(responses, shares)
    for signal in signals:
        dropped = {feature.name for feature in SIGNALS[signal].features}
        others = tuple(name for name in examples.names if name not in dropped)
        yield mixer.over(others).over(examples.names).forward(responses, shares)


def _gains(rankings: Iterator[Floats], batch: Examples, question: Question) -> Floats:
    """(rankings, cases): the NDCG@10 of each of some (cases, slots) logits."""
    open_, wanted = batch.open_slots(question.repeats), batch.n_wanted(question.repeats)
    # Few slots hold an answer, so counting what lies ahead of each is quicker than sorting.
    cases, slots = np.nonzero(batch.answers & open_)
    earlier = np.arange(open_.shape[1]) < slots[:, None]
    ideal, gains = np.cumsum(_DISCOUNTS)[wanted.clip(1, LIST_LENGTH) - 1], []
    for logits in rankings:
        rivals, own = np.where(open_, logits, -np.inf)[cases], logits[cases, slots, None]
        places = np.count_nonzero((rivals > own) | (rivals == own) & earlier, axis=1)
        found = np.append(_DISCOUNTS, 0)[places.clip(max=LIST_LENGTH)]
        gains.append(np.bincount(cases, found, len(wanted)) / ideal)
    return np.array(gains)
