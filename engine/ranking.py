"""Top-N lists. Sorting by predicted rating loses to popularity, so the default rank is the chance
that the user picks an item times the chance that they like it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from foldin.engine.folder import BATCH, Predictions
from foldin.engine.trained import TrainedModel
from foldin.engine.types import Floats, Ints, Mask

Rank = Literal["relevance", "rating"]
# Floors on both chances, so that either one still orders the items where the other is nil.
LEAST_PICK, LEAST_LIKING = 1e-7, 1e-3
# `rating` ranks by the mean less this many deviations.
CAUTION = 1.0


@dataclass(frozen=True)
class FreshItems:
    """Folded items: their states under the default predictor, and under the picker."""

    states: Floats
    picks: Floats


class Ranked(NamedTuple):
    positions: Ints
    scores: Floats
    predictions: Predictions


def top_items(
    model: TrainedModel,
    user_state: Floats,
    user_pick: Floats,
    n: int,
    *,
    rank: Rank = "relevance",
    allowed: Mask | None = None,
    excluded: Ints | None = None,
    fresh: FreshItems | None = None,
) -> Ranked:
    """The exact best `n`, ties going to the lower position, so that pages never overlap.

    Positions are the trained rows, followed by the `fresh` items.
    """
    picks = model.picks.tables["item"][:-1] @ user_pick[:-1]
    if fresh is not None and len(fresh.picks):
        picks = np.concatenate([picks, fresh.picks[:, :-1] @ user_pick[:-1]])
    np.maximum(picks, LEAST_PICK, out=picks)
    rule_out(picks, allowed, excluded)
    scorer = _Scorer(model, user_state, picks, rank, fresh)
    if rank == "rating":
        scorer.score(np.flatnonzero(picks > -np.inf))
        return scorer.best(n)
    # No score exceeds its pick. So after a first few, only items whose pick
    # reaches the nth score so far need their rating predicted.
    first = highest(picks, 3 * n + 20)
    scorer.score(first)
    if len(first) == 3 * n + 20 and n:
        picks[first] = -np.inf
        scorer.score(np.flatnonzero(picks >= scorer.nth_score(n)))
    return scorer.best(n)


def rule_out(scores: Floats, allowed: Mask | None, excluded: Ints | None) -> None:
    if allowed is not None:
        scores[~allowed] = -np.inf
    if excluded is not None and len(excluded):
        scores[excluded] = -np.inf


def highest(scores: Floats, n: int) -> Ints:
    """The positions, ascending, of the `n` highest scores that are not ruled out."""
    best = np.argpartition(scores, -n)[-n:] if 0 < n < len(scores) else np.arange(len(scores))[:n]
    return np.sort(best[scores[best] > -np.inf])


class _Scorer:
    def __init__(
        self, model: TrainedModel, user: Floats, picks: Floats, rank: Rank, fresh: FreshItems | None
    ) -> None:
        self._predictor, self._units = model.predictor(), model.units
        self._user, self._picks, self._rank, self._fresh = user, picks, rank, fresh
        self._n_trained = len(model.ids["item"])
        self._batches: list[tuple[Ints, Floats, Floats, Floats, Ints]] = []

    def score(self, positions: Ints) -> None:
        """`positions` are ascending."""
        for start in range(0, max(len(positions), not self._batches), BATCH):
            batch = positions[start : start + BATCH]
            mean, std, groups = self._predictor.moments(self._user, self._states(batch))
            self._batches.append((batch, self._scores(batch, mean, std), mean, std, groups))

    def _states(self, positions: Ints) -> Floats:
        trained = int(positions.searchsorted(self._n_trained))
        states = self._predictor.trained("item", positions[:trained])
        if self._fresh is None or trained == len(positions):
            return states
        return np.concatenate([states, self._fresh.states[positions[trained:] - self._n_trained]])

    def _scores(self, positions: Ints, mean: Floats, std: Floats) -> Floats:
        if len(self._units.levels) == 1:
            # Where every rating is the same, a pick is all there is to predict.
            return self._picks[positions].astype(np.float64)
        if self._rank == "rating":
            return mean - CAUTION * std
        liking = LEAST_LIKING + (1 - LEAST_LIKING) * ndtr((mean - self._units.liked) / std)
        # The root, because a pick's graded target already holds part of the liking.
        scores: Floats = self._picks[positions] * np.sqrt(liking)
        return scores

    def nth_score(self, n: int) -> float:
        return float(np.sort(self._batches[0][1])[-n]) * (1 - 1e-6)

    def best(self, n: int) -> Ranked:
        positions, scores, *moments = map(np.concatenate, zip(*self._batches, strict=True))
        order = np.lexsort((positions, -scores))[:n]
        predictions = self._predictor.bounded(*(column[order] for column in moments))
        return Ranked(positions[order], scores[order], predictions)
