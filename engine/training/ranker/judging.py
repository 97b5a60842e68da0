"""Scores a mixer on held-back questions: beside the simple rules, and without each signal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from foldin.engine.ranking.scoring.mixer import CONTEXTS, Mixer, responses
from foldin.engine.ranking.scoring.ranker import MODES, Mode
from foldin.engine.ranking.scoring.signals import SIGNALS
from foldin.engine.training.ranker.examples import Examples
from foldin.engine.training.report import ListScores
from foldin.engine.types import Floats, Mask

# Fewer questions than this say too little to report, or to set the ranker aside for.
FEWEST_JUDGED = 50
LIST_LENGTH = 10

# Each rule in its several forms, of which the best counts. The small weights break ties.
_COUNTS = ("trending_now", "trending_lately", "trending_slowly", "goal_trending")
RULES = {
    "popular": [Mixer.of({name: 1}) for name in ("popular", "goal_popular")],
    "trending": [Mixer.of({name: 1, "popular": 1e-3}) for name in _COUNTS],
    "own_history": [Mixer.of({"own_history": 1, "trending_slowly": 1e-5, "popular": 1e-5})],
}


def open_slots(examples: Examples, mode: Mode) -> Mask:
    """The slots that may be listed."""
    return (examples.multiples > 0) & ~(examples.seen & (mode == "exclude"))


def slot_logits(mixer: Mixer, examples: Examples) -> Floats:
    """(questions, slots)"""
    used = [at for at, name in enumerate(examples.names) if name in mixer.features]
    names, (count, slots) = tuple(examples.names[at] for at in used), examples.multiples.shape
    features = examples.features[used].reshape(len(used), count * slots)
    return mixer.mixed(names, features, examples.shares.repeat(slots, axis=0)).reshape(count, slots)


def judge(
    mixer: Mixer, batches: Sequence[Examples], mode: Mode
) -> tuple[ListScores, Mixer | None] | None:
    """The scores, and the rule to serve instead if the mixer lost to it."""
    count = sum(np.count_nonzero(it.n_answers[:, MODES.index(mode)]) for it in batches)
    if count < FEWEST_JUDGED:
        return None
    present = {name for batch in batches for name in batch.names} & set(mixer.features)
    signals = [name for name, it in SIGNALS.items() if any(f.name in present for f in it.features)]
    whole, *without = _ndcg(partial(_logits_without, mixer, signals), batches, mode)
    ndcg, forms = {"ranker": whole}, {}
    for name, variants in RULES.items():
        if mode == "mix" or name != "own_history":
            scores = _ndcg(partial(_logits_of_each, variants), batches, mode)
            ndcg[name], forms[name] = max(scores), variants[int(np.argmax(scores))]
    served = max(ndcg, key=ndcg.__getitem__)
    report = ListScores(
        questions=int(count),
        ndcg_at_10=ndcg,
        served=served,
        ndcg_without=dict(zip(signals, without, strict=True)),
    )
    return report, forms.get(served)


def _logits_of_each(mixers: Sequence[Mixer], examples: Examples) -> Iterator[Floats]:
    return (slot_logits(mixer, examples) for mixer in mixers)


def _logits_without(mixer: Mixer, signals: Sequence[str], examples: Examples) -> Iterator[Floats]:
    """The (questions, slots) logits, and then those with each signal's features at zero.

    Up to the hidden layer's activation a mixer is a sum over features. So each signal's part is
    computed once and taken away, and all of this costs about as much as two `slot_logits`.
    """
    weights = np.concatenate([mixer.weights, mixer.hidden.inputs])
    # Each is (questions, contexts + units, slots).
    parts: list[Floats] = []
    for signal in signals:
        names = [it.name for it in SIGNALS[signal].features]
        names = [name for name in names if name in examples.names and name in mixer.features]
        columns = [mixer.features.index(name) for name in names]
        values = examples.features[[examples.names.index(name) for name in names]]
        inputs = responses(values.reshape(len(names), examples.seen.size), mixer.scales[columns])
        sums = np.tensordot(weights[:, :, columns], inputs)
        parts.append(sums.reshape(len(weights), *examples.seen.shape).swapaxes(0, 1))
    shares, total = examples.shares[:, None], np.sum(parts, axis=0)
    biases = (examples.shares @ mixer.hidden.biases)[:, :, None]
    for sums in chain([total], (total - part for part in parts)):
        hidden = mixer.hidden.outputs @ np.maximum(sums[:, CONTEXTS:] + biases, 0)
        # The offset is left out, since it is the same for all of a question's slots.
        yield (shares @ sums[:, :CONTEXTS])[:, 0] + hidden


def _ndcg(
    rankings: Callable[[Examples], Iterator[Floats]], batches: Sequence[Examples], mode: Mode
) -> list[float]:
    """The weighted mean NDCG@10 of each of the logits that `rankings` gives for a batch."""
    discounts, gains, weights = 1 / np.log2(np.arange(LIST_LENGTH) + 2), [], 0.0
    for batch in batches:
        open_, wanted = open_slots(batch, mode), batch.n_answers[:, MODES.index(mode)]
        answers = batch.answers & open_
        # Few slots hold an answer, so counting what lies ahead of each is quicker than sorting.
        questions, slots = np.nonzero(answers)
        earlier = np.arange(answers.shape[1]) < slots[:, None]
        ideal = np.cumsum(discounts)[wanted.clip(1, LIST_LENGTH) - 1]
        worth, found = (batch.weights / ideal)[questions], []
        for logits in rankings(batch):
            rivals, own = (
                np.where(open_, logits, -np.inf)[questions],
                logits[questions, slots, None],
            )
            places = np.count_nonzero((rivals > own) | (rivals == own) & earlier, axis=1)
            found.append(worth @ np.append(discounts, 0)[places.clip(max=LIST_LENGTH)])
        gains.append(found)
        weights += float(batch.weights @ (wanted > 0))
    return [float(gain) / weights for gain in np.sum(gains, axis=0)]
