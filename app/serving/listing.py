"""Ranks a shelf's items for one person."""

import heapq
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.app.serving.candidate_index import CandidateIndex
from foldin.engine.ranking.top_items import Rank, top_items
from foldin.engine.types import Floats, Ints


@dataclass(frozen=True)
class ListQuery:
    """Which part of which list is wanted. `only` is None where any item will do."""

    n: int
    offset: int
    rank: Rank
    excluded: Ints
    only: Collection[int] | None


class Listed(NamedTuple):
    key: int
    score: float
    mean: float
    std: float
    low: float
    high: float


def rank_items(shelf: CandidateIndex, state: Floats, pick: Floats, wish: ListQuery) -> list[Listed]:
    allowed = shelf.allowed
    if wish.only is not None:
        allowed = np.zeros_like(allowed)
        allowed[shelf.positions(np.fromiter(wish.only, np.int64))] = True
    end = wish.offset + wish.n
    ranked = top_items(
        shelf.version.model,
        state,
        pick,
        end,
        rank=wish.rank,
        allowed=allowed,
        excluded=shelf.positions(wish.excluded),
        fresh=shelf.fresh,
    )
    columns = shelf.keys[ranked.positions], ranked.scores, *ranked.predictions
    listed = list(map(Listed, *(column[wish.offset :].tolist() for column in columns)))
    if len(ranked.positions) < end and shelf.unrated:
        keys = _unrated(shelf, wish, end - len(ranked.positions))
        lowest = float(ranked.scores.min(initial=0.0))
        predictor = shelf.version.predictor()
        prior = predictor.predict_one(state, predictor.trained("item", -1))
        skipped = max(wish.offset - len(ranked.positions), 0)
        listed += [Listed(key, lowest, *prior) for key in keys[skipped:]]
    return listed


def _unrated(shelf: CandidateIndex, wish: ListQuery, count: int) -> list[int]:
    """Items that nobody has rated are all alike to the model. They end the list, oldest first."""
    keys = shelf.unrated if wish.only is None else shelf.unrated.intersection(wish.only)
    return heapq.nsmallest(count, keys.difference(wish.excluded.tolist()))
