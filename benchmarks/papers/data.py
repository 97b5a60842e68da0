"""The public sets, prepared as the papers describe."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.datasets import load
from foldin.engine.data.ratings import Ratings
from foldin.engine.training.train import train
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import Floats, Mask

FEWEST_SALES = 10
JESTER_PART_ONE = 24_983


def fit(ratings: Ratings, model: str, **params: object) -> TrainedModel:
    return train(ratings, model, params, ranking=False)


def sized(size: tuple[int, int]) -> dict[str, int]:
    return {"user_clusters": size[0], "item_clusters": size[1]}


@cache
def jester() -> Ratings:
    """The first of Jester's three parts."""
    ratings = load("jester")
    return ratings.take(ratings.user_ids.ids[ratings.users] <= JESTER_PART_ONE)


def dense_jester() -> Ratings:
    """The first 1,000 users who rated all 100 jokes."""
    ratings = jester()
    complete = np.flatnonzero(np.bincount(ratings.users) == len(ratings.item_ids))
    return ratings.take(np.isin(ratings.users, complete[:1000]))


def foodmart() -> Ratings:
    """Without the customers and products that have fewer than ten entries."""
    sales = load("foodmart")
    by_user, by_item = (np.bincount(rows)[rows] for rows in (sales.users, sales.items))
    return sales.take((by_user >= FEWEST_SALES) & (by_item >= FEWEST_SALES))


def binary(ratings: Ratings, lowest_one: float) -> Ratings:
    return replace(ratings, values=(ratings.values >= lowest_one).astype(float))


def observed(matrix: Floats, seen: Mask) -> Ratings:
    """Some entries of a matrix, with their row and column numbers as ids."""
    return Ratings.from_ids(*np.nonzero(seen), matrix[seen])


def completed(model: TrainedModel, shape: tuple[int, int]) -> Floats:
    """Every entry of the matrix that `observed` was taken from, before any clipping."""
    predictor = model.predictor()
    users = predictor.trained("user", model.require_ratings().ids["user"].rows(range(shape[0])))
    items = predictor.trained("item", model.require_ratings().ids["item"].rows(range(shape[1])))
    return predictor.moments(users[:, None], items)[0]


def relative_error(estimate: Floats, truth: Floats) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))
