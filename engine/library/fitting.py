"""Trains a model on data that is in memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from foldin.engine.data.event_inputs import as_events
from foldin.engine.data.events import RATING, Log
from foldin.engine.data.inputs import as_ratings
from foldin.engine.data.item_inputs import as_catalogue
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Ratings
from foldin.engine.errors import DataError, ParameterError
from foldin.engine.library.histories import kept_histories
from foldin.engine.library.recommender import Recommender
from foldin.engine.training.trained import TrainedModel


def fit(
    *data: Any,
    events: Any = None,
    items: Any = None,
    goal: str | Sequence[str] = (),
    model: str = "auto",
    columns: Sequence[Any] | None = None,
    scale: tuple[float, float] | None = None,
    start: Recommender | None = None,
    progress: Callable[[float, str], None] | None = None,
    **params: Any,
) -> Recommender:
    """Train on ratings, on `events`, or on both. `items` describes the catalogue.

    The ratings are users, items, ratings and perhaps times; or one data frame or matrix. `columns`
    names that frame's columns, in that order. `goal` is the event types that lists aim at.
    `start` is an earlier model to continue from. `progress` is told the share done and the stage.
    The rest are the model's parameters.
    """
    data = () if len(data) == 1 and data[0] is None else data
    if not data and events is None:
        raise DataError("give users, items, ratings and perhaps times; a frame; or events=")
    if columns and not data:
        raise ParameterError("columns= names the columns of ratings; rename those of the events")
    ratings = as_ratings(data, columns) if data else None
    values = ratings.values if ratings else np.zeros(0)
    if scale and not ((scale[0] <= values) & (values <= scale[1])).all():
        raise DataError(f"some ratings lie outside the scale {scale[0]} to {scale[1]}")
    log = as_events(() if events is None else events)
    aimed = [goal] if isinstance(goal, str) else list(goal or ())
    if unseen := [name for name in aimed if name not in log.type_names]:
        raise ParameterError(f"the goal {unseen} is not among the event types {log.type_names}")
    catalogue = as_catalogue(() if items is None else items)
    options = {"scale": scale, "previous": start._trained if start else None, "progress": progress}
    return Recommender(
        train_in_memory(ratings, log, catalogue, model, params, goal=aimed, warm=True, **options)
    )


def train_in_memory(
    ratings: Ratings | None,
    events: Log | None = None,
    catalogue: Mapping[Id, ItemFeatures] | None = None,
    model: str = "auto",
    params: Mapping[str, object] | None = None,
    **options: Any,
) -> TrainedModel:
    """A model that keeps its users' histories. `options` are those of `train`."""
    # These load the compiler.
    from foldin.engine.numerics.threads import mapped
    from foldin.engine.training.train import DeferredLog, train

    known, described = events or as_events(()), list(catalogue or ())
    _check_ids(known, ratings, described)

    @cache
    def whole_log() -> Log:
        log = known.with_ratings(ratings) if ratings else known
        return log.with_items(described).in_user_order()

    n_events = int(np.count_nonzero(known.rows.types != RATING))
    trained = train(
        _numbered_as(known, ratings) if ratings else None,
        model,
        params,
        log=DeferredLog(n_events, lambda: replace(whole_log().shards(), mapper=mapped)),
        type_names=known.type_names,
        catalogue=catalogue,
        **options,
    )
    return replace(trained, ranker=replace(trained.ranker, histories=kept_histories(whole_log())))


def _numbered_as(events: Log, ratings: Ratings) -> Ratings:
    """With their ids in the log's order, as in the service: a fit's random start depends on it."""
    if not events.rows.size:
        return ratings
    users, items = events.ids_with(ratings)
    rows = ratings.rows_in(users, "user"), ratings.rows_in(items, "item")
    return Ratings(*rows, ratings.values, users, items, ratings.times).take(np.arange(len(ratings)))


def _check_ids(events: Log, ratings: Ratings | None, described: list[Id]) -> None:
    items = events.item_ids.ids.tolist()
    if ratings:
        _check_alike("user", events.user_ids.ids.tolist(), ratings.user_ids.ids.tolist())
        _check_alike("item", items, ratings.item_ids.ids.tolist())
        items += ratings.item_ids.ids.tolist()
    _check_alike("item", described, items)


def _check_alike(side: str, some: list[Id], others: list[Id]) -> None:
    """Refuse two inputs that share ids only if 7 is taken for "7"."""
    if some and set(some).isdisjoint(others):
        texts = set(map(str, others))
        if alike := [id_ for id_ in some if str(id_) in texts]:
            raise DataError(
                f"the {side} {alike[0]} is text in one input and an integer in another; "
                "give the ids one type"
            )
