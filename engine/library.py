"""The engine for Python programs, which speak in their own ids rather than in rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from foldin.engine import archive
from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.inputs import as_ratings
from foldin.engine.data.ratings import Id, Vocabulary, checked_values
from foldin.engine.errors import DataError, ParameterError
from foldin.engine.prediction.clusters import embed
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.prediction.predictor import BATCH
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.lists import ListQuery, top_items
from foldin.engine.ranking.ranker import Person
from foldin.engine.ranking.similar_items import similar_items
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Floats, Side, opposite


class Prediction(NamedTuple):
    """Floats for one pair, arrays for many. `low` to `high` is a 90% interval."""

    mean: Any
    std: Any
    low: Any
    high: Any


@dataclass(frozen=True)
class Folded:
    """A user or item given by its ratings. It goes wherever an id of that side does."""

    side: Side
    ratings: Mapping[Id, float]


Subject = Id | Folded


class Recommender:
    """A trained model, from `fit` or `load`. An id that it never saw gets the prior."""

    def __init__(self, trained: TrainedModel) -> None:
        self._trained = trained

    @property
    def report(self) -> dict[str, Any]:
        """The parameters, the held-out scores and the training trace."""
        return self._trained.report.as_json()

    def fold_in_user(self, ratings: Mapping[Id, float]) -> Folded:
        """A newcomer, from their ratings by item."""
        return Folded("user", dict(ratings))

    def fold_in_item(self, ratings: Mapping[Id, float]) -> Folded:
        """A new item, from its ratings by user."""
        return Folded("item", dict(ratings))

    def predict(
        self,
        user: Subject | Iterable[Subject],
        item: Subject | Iterable[Subject],
        *,
        model: str | None = None,
    ) -> Prediction:
        """For one pair, for lists of equal length, or for one against a list."""
        predictor = self._trained.predictor(model)
        users, items = _listed(user), _listed(item)
        if len(users) != len(items) and 1 not in (len(users), len(items)):
            raise DataError(f"cannot pair {len(users)} users with {len(items)} items")
        batches = [np.zeros((4, 0))]
        for start in range(0, max(len(users), len(items)) if users and items else 0, BATCH):
            states = (
                self._states(predictor, side, it if len(it) == 1 else it[start : start + BATCH])
                for side, it in zip(SIDES, (users, items), strict=True)
            )
            batches.append(np.array(predictor.predict(*states)))
        columns = np.hstack(batches)
        return Prediction(*(columns[:, 0].tolist() if _single(user) and _single(item) else columns))

    def probabilities(self, user: Subject, item: Subject) -> dict[float, float]:
        """The chance of each rating value, from a discrete model."""
        predictor = self._trained.predictor()
        states = self._states(predictor, "user", [user]), self._states(predictor, "item", [item])
        if (found := predictor.probabilities(*states)) is None:
            raise ParameterError(f"this {predictor.name} model is not discrete; use bcc or ldcc-*")
        return dict(zip(found[0].tolist(), found[1][0].tolist(), strict=True))

    def recommend(
        self, user: Subject, n: int = 10, *, exclude: Id | Iterable[Id] = ()
    ) -> list[tuple[Id, float]]:
        """(item, score), best first, without what the user has rated."""
        trained, ranker = self._trained, self._trained.ranker
        wanted = np.ones(len(ranker.ids["item"]) + 1, bool)
        wanted[ranker.ids["item"].rows(_listed(exclude))] = False
        state = self._states(trained.predictor(), "user", [user])[0]
        if isinstance(user, Folded):
            rows = ranker.ids["item"].rows(user.ratings)
            values = list(user.ratings.values())
            person = Person(
                Interactions.of_items(rows, RATING, trained.site.trends.now, values), state
            )
        else:
            (row,) = ranker.ids["user"].rows([user])
            person = Person(ranker.history_of(row), state, row)
        return self._named(
            *top_items(ranker, trained.site, person, ListQuery(n, wanted=wanted[:-1]))
        )

    def similar_items(self, item: Subject, n: int = 10) -> list[tuple[Id, float]]:
        ranker, site = self._trained.ranker, self._trained.site
        if isinstance(item, Folded):
            users, row = ranker.ids["user"].rows(item.ratings), site.n_items
            values = list(item.ratings.values())
            rows = Interactions.of_items(np.full(len(users), row), RATING, values=values)
            site = site.widened(row + 1).with_activity(rows._replace(users=users), users)[0]
        elif (row := ranker.ids["item"].rows([item])[0]) < 0:
            return []
        return self._named(*similar_items(site, self._trained.ratings, row, n))

    def memberships(self, side: Side, subject: Subject) -> Floats:
        """Its shares in the clusters of its side, `"user"` or `"item"`."""
        clustering = self._trained.require_clustering()
        states = _states(clustering, clustering.ids, _checked(side), [subject])
        return clustering.memberships(side, states).reshape(-1)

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

    @property
    def _ratings(self) -> RatingModel:
        return self._trained.require_ratings()

    def _named(self, rows: Any, scores: Floats) -> list[tuple[Id, float]]:
        return list(
            zip(self._trained.ranker.ids["item"].ids[rows].tolist(), scores.tolist(), strict=True)
        )

    def _states(self, encoder: StateEncoder, side: Side, subjects: Sequence[Any]) -> Floats:
        return _states(encoder, self._ratings.ids, side, subjects)


def fit(
    *data: Any,
    model: str = "auto",
    columns: Sequence[Any] | None = None,
    scale: tuple[float, float] | None = None,
    start: Recommender | None = None,
    progress: Callable[[float, str], None] | None = None,
    **params: Any,
) -> Recommender:
    """Train on users, items, ratings and perhaps times; or on one data frame or matrix.

    `columns` names a frame's columns, in that order. `start` is an earlier model to continue
    from. `progress` is told the share done and the stage. The rest are the model's parameters.
    """
    from foldin.engine.training.train import train  # which loads the compiler

    ratings, previous = as_ratings(data, columns), start._trained if start else None
    if scale and not (scale[0] <= ratings.values).all() & (ratings.values <= scale[1]).all():
        raise DataError(f"some ratings lie outside the scale {scale[0]} to {scale[1]}")
    return Recommender(
        train(ratings, model, params, scale=scale, previous=previous, warm=True, progress=progress)
    )


def load(path: str | os.PathLike[str]) -> Recommender:
    return Recommender(archive.parse(Path(path).read_bytes()))


def _states(
    encoder: StateEncoder, ids: dict[Side, Vocabulary], side: Side, subjects: Sequence[Any]
) -> Floats:
    """(subjects, state): trained for an id, and folded in for a `Folded`."""
    folded = {at: one for at, one in enumerate(subjects) if isinstance(one, Folded)}
    named = ["" if at in folded else one for at, one in enumerate(subjects)]
    states = encoder.trained(side, ids[side].rows(named))
    for at, one in folded.items():
        if one.side != side:
            raise DataError(f"a folded {one.side} was given in place of the {side}")
        others = ids[opposite(side)].rows(one.ratings)
        states[at] = encoder.fold_in(side, others, checked_values(list(one.ratings.values())))
    return states


def _single(given: object) -> bool:
    return isinstance(given, str) or not isinstance(given, Iterable)


def _listed(given: Any) -> list[Any]:
    return [given] if _single(given) else list(given)


def _checked(side: Side) -> Side:
    if side not in SIDES:
        raise ParameterError(f"side must be 'user' or 'item', not {side!r}")
    return side
