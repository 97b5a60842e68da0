"""Measures of predictions and of top-10 lists. They know nothing of the model that made them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from foldin.engine.data.ratings import Id, Ratings
from foldin.engine.types import Floats, Ints

LIST_LENGTH = 10


class RankingScores(NamedTuple):
    ndcg_at_10: float
    recall_at_10: float
    catalogue_coverage: float


def rmse(predicted: Floats, actual: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(predicted - actual))))


def mae(predicted: Floats, actual: Floats) -> float:
    return float(np.mean(np.abs(predicted - actual)))


def coverage(low: Floats, high: Floats, actual: Floats) -> float:
    """The share of ratings that lie inside their intervals."""
    return float(np.mean((low <= actual) & (actual <= high)))


def perplexity(chances: Floats) -> float:
    """From the chance given to each actual value. A fair die scores its number of faces."""
    return float(np.exp(-np.mean(np.log(chances))))


def place_in(listed: Sequence[object], wanted: object) -> int:
    """Counted from 0. An item that is not listed gets the first place that does not count."""
    return listed.index(wanted) if wanted in listed else LIST_LENGTH


def ndcg(places: Ints) -> float:
    """From the place of each question's one right item."""
    return float(_gains(places).mean())


def place_scores(places: Ints) -> dict[str, float]:
    return {
        "ndcg_at_10": ndcg(places),
        "standard_error": float(_gains(places).std() / np.sqrt(len(places))),
        "recall_at_10": float(np.mean(places < LIST_LENGTH)),
    }


def _gains(places: Ints) -> Floats:
    return np.asarray((places < LIST_LENGTH) / np.log2(places + 2))


def hits_by_user(test: Ratings, liked: float) -> dict[Id, set[Id]]:
    """The items that each user rated above `liked`, for the users who have any."""
    kept, hits = test.values > liked, defaultdict(set)
    users, items = test.user_ids.ids[test.users[kept]], test.item_ids.ids[test.items[kept]]
    for user, item in zip(users.tolist(), items.tolist(), strict=True):
        hits[user].add(item)
    return dict(hits)


def ranking_scores(
    lists: Mapping[Id, Sequence[Id]], hits: Mapping[Id, set[Id]], catalogue_size: int
) -> RankingScores:
    """Averages over the users in `lists`, each of whom must have a hit."""
    discounts = 1 / np.log2(np.arange(LIST_LENGTH) + 2)
    gains, recalls, listed = [], [], set[Id]()
    for user, items in lists.items():
        top, wanted = items[:LIST_LENGTH], hits[user]
        found = [place for place, item in enumerate(top) if item in wanted]
        gains.append(discounts[found].sum() / discounts[: len(wanted)].sum())
        recalls.append(len(found) / len(wanted))
        listed.update(top)
    return RankingScores(
        float(np.mean(gains)), float(np.mean(recalls)), len(listed) / catalogue_size
    )
