"""Ranks the candidate index's items for one user."""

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


def rank_items(
    index: CandidateIndex, state: Floats, pick: Floats, query: ListQuery
) -> list[Listed]:
    allowed = index.allowed
    if query.only is not None:
        allowed = np.zeros_like(allowed)
        allowed[index.positions(np.fromiter(query.only, np.int64))] = True
    end = query.offset + query.n
    ranked = top_items(
        index.version.model,
        state,
        pick,
        end,
        rank=query.rank,
        allowed=allowed,
        excluded=index.positions(query.excluded),
        fresh=index.fresh,
    )
    columns = index.keys[ranked.positions], ranked.scores, *ranked.predictions
    listed = list(map(Listed, *(column[query.offset :].tolist() for column in columns)))
    if len(ranked.positions) < end and index.unrated:
        keys = _unrated(index, query, end - len(ranked.positions))
        lowest = float(ranked.scores.min(initial=0.0))
        predictor = index.version.predictor()
        prior = predictor.predict_one(state, predictor.trained("item", -1))
        skipped = max(query.offset - len(ranked.positions), 0)
        listed += [Listed(key, lowest, *prior) for key in keys[skipped:]]
    return listed


def _unrated(index: CandidateIndex, query: ListQuery, count: int) -> list[int]:
    """Items that nobody has rated are all alike to the model. They end the list, oldest first."""
    keys = index.unrated if query.only is None else index.unrated.intersection(query.only)
    return heapq.nsmallest(count, keys.difference(query.excluded.tolist()))
