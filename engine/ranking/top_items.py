"""Top-N lists. Sorting by predicted rating loses to popularity, so the default rank is the chance
that the user picks an item times the chance that they like it."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from foldin.engine.data.scale import Scale
from foldin.engine.prediction.predictor import BATCH, Predictions
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.types import Floats, Ints, Mask

Rank = Literal["relevance", "rating"]
# Floors on both chances, so that either one still orders the items where the other is nil.
LEAST_PICK, LEAST_LIKING = 1e-7, 1e-3
# `rating` ranks by the mean less this many deviations.
CAUTION = 1.0


@dataclass(frozen=True)
class FreshItems:
    """Folded items: their states under the default predictor, and under the als_encoder."""

    states: Floats
    picks: Floats


class Ranked(NamedTuple):
    positions: Ints
    scores: Floats
    predictions: Predictions


def top_items(
    model: RatingModel,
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
    picks = model.als.tables["item"][:-1] @ user_pick[:-1]
    if fresh is not None and len(fresh.picks):
        picks = np.concatenate([picks, fresh.picks[:, :-1] @ user_pick[:-1]])
    np.maximum(picks, LEAST_PICK, out=picks)
    rule_out(picks, allowed, excluded)

    def scored(positions: Ints) -> tuple[Any, ...]:
        moments = _moments(model, user_state, positions, fresh)
        return (
            positions,
            _scores(model.units, rank, picks.take(positions), moments[0], moments[1]),
            *moments,
        )

    first = 3 * n + 20 if rank == "relevance" else len(picks)
    columns = scored(highest(picks, first))
    if n and len(columns[0]) == first < len(picks):
        # No score exceeds its pick. So of the other items, only those whose
        # pick reaches the nth score so far need their rating predicted.
        picks[columns[0]] = -np.inf
        others = (picks >= float(np.sort(columns[1])[-n]) * (1 - 1e-6)).nonzero()[0]
        if len(others):
            columns = tuple(map(np.concatenate, zip(columns, scored(others), strict=True)))
    order = np.lexsort((columns[0], -columns[1]))[:n]
    positions, scores, *moments = (column.take(order) for column in columns)
    return Ranked(positions, scores, model.predictor().bounded(*moments))


def rule_out(scores: Floats, allowed: Mask | None, excluded: Ints | None) -> None:
    if allowed is not None:
        np.copyto(scores, -np.inf, where=~allowed)
    if excluded is not None and len(excluded):
        scores[excluded] = -np.inf


def highest(scores: Floats, n: int) -> Ints:
    """The positions, ascending, of the `n` highest scores that are not ruled out."""
    best = scores.argpartition(-n)[-n:] if 0 < n < len(scores) else np.arange(len(scores))[:n]
    best = best[scores.take(best) > -np.inf]
    best.sort()
    return best


def _moments(
    model: RatingModel, user: Floats, positions: Ints, fresh: FreshItems | None
) -> tuple[Any, ...]:
    """`positions` are ascending."""
    predictor, n_trained = model.predictor(), len(model.ids["item"])
    split = int(positions.searchsorted(n_trained))
    batches = [
        predictor.moments_for_rows(user, positions[start : min(start + BATCH, split)])
        for start in range(0, max(split, 1), BATCH)
    ]
    if fresh is not None and split < len(positions):
        batches.append(predictor.moments(user, fresh.states[positions[split:] - n_trained]))
    return (
        batches[0] if len(batches) == 1 else tuple(map(np.concatenate, zip(*batches, strict=True)))
    )


def _scores(units: Scale, rank: Rank, picks: Floats, mean: Floats, std: Floats) -> Floats:
    if len(units.levels) == 1:
        # Where every rating is the same, a pick is all there is to predict.
        return picks.astype(np.float64)
    if rank == "rating":
        return mean - CAUTION * std
    # The root, because a pick's graded target already holds part of the liking.
    scores: Floats = picks * np.sqrt(np.maximum(ndtr((mean - units.liked) / std), LEAST_LIKING))
    return scores
