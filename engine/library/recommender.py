"""A trained model, as the library's users see it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from foldin.engine import archive
from foldin.engine.data.event_inputs import as_session
from foldin.engine.data.inputs import as_own_ratings, has_rows
from foldin.engine.data.item_inputs import as_features
from foldin.engine.data.items import Attribute
from foldin.engine.data.ratings import Id
from foldin.engine.data.scale import MOST_LEVELS
from foldin.engine.errors import DataError, ParameterError
from foldin.engine.library.lists import Lists
from foldin.engine.library.subjects import Folded, Subject, cluster_state, rating_states
from foldin.engine.prediction.clusters import embed
from foldin.engine.prediction.predictor import BATCH
from foldin.engine.ranking.lists.listing import Repeats
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Floats, Side


class Prediction(NamedTuple):
    """Floats for one pair, arrays for many. `low` to `high` is a 90% interval."""

    mean: Any
    std: Any
    low: Any
    high: Any


class Recommender:
    """A trained model, from `fit` or `load`. An id that it never saw gets the prior."""

    def __init__(self, trained: TrainedModel) -> None:
        self._trained = trained
        self._lists = Lists(trained)

    @property
    def report(self) -> dict[str, Any]:
        """The parameters, the held-out scores and the training trace."""
        return self._trained.report.as_json()

    def fold_in_user(self, ratings: Any = None, *, events: Any = None) -> Folded:
        """A newcomer, from their ratings and their events, oldest first.

        The ratings are a dict by item; or (item, rating, time) rows or a frame, which give a mood.
        """
        rated, times = as_own_ratings(ratings) if has_rows(ratings) else (_by_id(ratings), None)
        return Folded("user", rated, as_session(() if events is None else events), times=times)

    def fold_in_item(
        self,
        ratings: Mapping[Id, float] | None = None,
        *,
        title: str | None = None,
        description: str | None = None,
        categories: str | Sequence[str] = (),
        attributes: Mapping[str, Attribute] | None = None,
    ) -> Folded:
        """A new item, from its ratings by user and its fields."""
        rated, features = _by_id(ratings), as_features(title, description, categories, attributes)
        if any(isinstance(rated.get(name), str | list | dict) for name in features._fields):
            raise DataError("give an item's fields by keyword, as in fold_in_item(title=...)")
        return Folded("item", rated, features=features if any(features) else None)

    def predict(
        self,
        user: Subject | Iterable[Subject],
        item: Subject | Iterable[Subject],
        *,
        model: str | None = None,
    ) -> Prediction:
        """For one pair, for lists of equal length, or for one against a list."""
        ratings, predictor = self._trained.require_ratings(), self._trained.predictor(model)
        users, items = _listed(user), _listed(item)
        if len(users) != len(items) and 1 not in (len(users), len(items)):
            raise DataError(f"cannot pair {len(users)} users with {len(items)} items")
        batches = [np.zeros((4, 0))]
        for start in range(0, max(len(users), len(items)) if users and items else 0, BATCH):
            states = (
                rating_states(
                    ratings, side, it if len(it) == 1 else it[start : start + BATCH], model
                )
                for side, it in zip(SIDES, (users, items), strict=True)
            )
            batches.append(np.array(predictor.predict(*states)))
        columns = np.hstack(batches)
        return Prediction(*(columns[:, 0].tolist() if _single(user) and _single(item) else columns))

    def probabilities(self, user: Subject, item: Subject) -> dict[float, float]:
        """The chance of each rating value, where the ratings take a few levels."""
        ratings = self._trained.require_ratings()
        states = rating_states(ratings, "user", [user]), rating_states(ratings, "item", [item])
        if (found := ratings.predictor().probabilities(*states)) is None:
            raise ParameterError(
                f"the ratings are not discrete: they take over {MOST_LEVELS} values"
            )
        return dict(zip(found[0].tolist(), found[1][0].tolist(), strict=True))

    def recommend(
        self,
        user: Subject,
        n: int = 10,
        *,
        exclude: Subject | Iterable[Subject] = (),
        repeats: Repeats = "mix",
        candidates: Iterable[Subject] | None = None,
    ) -> list[tuple[Any, float]]:
        """(item, score), best first, without what the user has rated.

        `repeats` is about the items that they have an event on. `candidates` are the only items
        to rank, and may be folded ones.
        """
        if repeats not in get_args(Repeats):
            raise ParameterError(f"repeats must be one of {get_args(Repeats)}, not {repeats!r}")
        given = None if candidates is None else _listed(candidates)
        return self._lists.recommend(user, _count(n), repeats, _listed(exclude), given)

    def similar_items(self, item: Subject, n: int = 10) -> list[tuple[Any, float]]:
        """(item, score), the most alike first."""
        return self._lists.similar_items(item, _count(n))

    def memberships(self, side: Side, subject: Subject) -> Floats:
        """Its shares in the clusters of its side, `"user"` or `"item"`."""
        clustering = self._trained.require_clustering()
        state = cluster_state(clustering, _checked(side), subject)
        return clustering.memberships(side, state).reshape(-1)

    @property
    def block_means(self) -> Floats:
        """μ_ij, as (user clusters, item clusters)."""
        return self._trained.require_clustering().blocks()[0]

    def embedding(self, side: Side) -> dict[Id, tuple[float, float]]:
        """The co-embedding: a point in the plane for every id of a side."""
        clustering = self._trained.require_clustering()
        ids = clustering.ids[_checked(side)]
        rows, points = embed(clustering, side, len(ids))
        return dict(zip(ids.ids[rows].tolist(), map(tuple, points.tolist()), strict=True))

    def save(self, path: str | os.PathLike[str]) -> None:
        """A crash while writing leaves an earlier file whole."""
        unfinished = Path(f"{os.fspath(path)}.{os.getpid()}.part")
        unfinished.write_bytes(archive.dump(self._trained))
        unfinished.replace(path)


def load(path: str | os.PathLike[str]) -> Recommender:
    return Recommender(archive.parse(Path(path).read_bytes()))


def _by_id(ratings: Any) -> dict[Id, float]:
    try:
        return dict(() if ratings is None else ratings)
    except (TypeError, ValueError) as error:
        raise DataError("ratings must be a dict by id; give anything else by keyword") from error


def _count(n: int) -> int:
    if not isinstance(n, int | np.integer) or n < 0:
        raise ParameterError(f"n must be a whole number from 0, not {n!r}")
    return n


def _single(given: object) -> bool:
    return isinstance(given, str) or not isinstance(given, Iterable)


def _listed(given: Any) -> list[Any]:
    return [given] if _single(given) else list(given)


def _checked(side: Side) -> Side:
    if side not in SIDES:
        raise ParameterError(f"side must be 'user' or 'item', not {side!r}")
    return side
