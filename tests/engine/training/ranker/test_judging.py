"""The scores of a mixer, against sorting each question's list by the logits that are served."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine.ranking.scoring.mixer import CONTEXTS, KNOTS, HiddenLayer, Mixer
from foldin.engine.ranking.scoring.signals import FEATURES, SIGNALS
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.ranker.judging import is_clear_lead, judge, slot_logits
from foldin.engine.training.ranker.questions import QUESTIONS
from foldin.engine.training.report import ListScores


def random_examples(rng, names, questions=40, slots=30):
    filled = np.arange(slots) < rng.integers(5, slots + 1, (questions, 1))
    answers, seen = (filled & (rng.random(filled.shape) < share) for share in (0.15, 0.2))
    # One answer of each question is not among its candidates.
    n_answers = 1 + np.stack([answers.sum(axis=1), (answers & ~seen).sum(axis=1)], 1)
    return Examples(
        names,
        rng.normal(size=(len(names), questions, slots)).astype(np.float32),
        filled.astype(np.float32),
        answers,
        seen,
        n_answers,
        rng.dirichlet(np.ones(CONTEXTS), questions).astype(np.float32),
        np.arange(questions),
        rng.uniform(0.5, 2, questions),
        np.ones(questions, bool),
    )


def sorted_ndcg(mixer, batches, mode, zeroed=()):
    scores, weights = [], []
    for batch in batches:
        kept = np.array([name not in zeroed for name in batch.names])[:, None, None]
        logits = slot_logits(mixer, batch._replace(features=batch.features * kept))
        for at, own in enumerate(logits):
            barred = (batch.multiples[at] == 0) | batch.seen[at] & (mode == "exclude")
            listed = sorted(np.flatnonzero(~barred), key=lambda slot, own=own: -own[slot])[:10]
            wanted = min(batch.n_answers[at, int(mode == "exclude")], 10)
            found = sum(batch.answers[at, slot] / np.log2(n + 2) for n, slot in enumerate(listed))
            scores.append(found / sum(1 / np.log2(n + 2) for n in range(wanted)))
            weights.append(batch.weights[at])
    return np.average(scores, weights=weights)


@pytest.mark.parametrize(("mode", "units"), [("mix", 5), ("exclude", 0)])
def test_each_signal_is_left_out_as_if_its_features_were_zero(mode, units):
    rng, absent = np.random.default_rng(0), {it.name for it in SIGNALS["dislikes"].features}
    names = tuple(name for name in FEATURES if name not in absent)
    batches = [random_examples(rng, some, size) for some, size in [(names, 40), (names[9:], 30)]]
    batches.append(random_examples(rng, names, 0))
    shapes = (units, len(KNOTS), len(FEATURES)), (CONTEXTS, units), (units,)
    mixer = replace(
        Mixer.default(list(FEATURES)),
        weights=rng.normal(size=Mixer.default(list(FEATURES)).weights.shape),
        hidden=HiddenLayer(*(rng.normal(size=shape) for shape in shapes)),
    )
    scores, _ = judge(mixer, batches, next(it for it in QUESTIONS if it.name == mode))
    assert scores.ndcg_at_10["ranker"] == pytest.approx(sorted_ndcg(mixer, batches, mode))
    assert scores.ndcg_without == pytest.approx(
        {
            name: sorted_ndcg(mixer, batches, mode, {it.name for it in signal.features})
            for name, signal in SIGNALS.items()
            if name != "dislikes" and not signal.needs_cart
        }
    )


def test_a_report_from_before_signals_were_judged_still_opens():
    stored = {"questions": 60, "ndcg_at_10": {"ranker": 0.2}, "served": "ranker"}
    assert ListScores(**stored).ndcg_without == {}


def test_a_lead_that_is_only_luck_is_seldom_clear_and_a_real_one_is():
    rng, users = np.random.default_rng(0), np.arange(150) // 3

    def share_clear(lead):
        # A user's three cases come out alike.
        runs = (rng.normal(lead, 0.2, 50)[users] for _ in range(500))
        return np.mean([is_clear_lead(leads, np.ones(150), users) for leads in runs])

    assert share_clear(0) < 0.005 and share_clear(0.2) > 0.95
