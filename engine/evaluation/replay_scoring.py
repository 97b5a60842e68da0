"""Answers a replay's questions as the service would: trained once, with later rows folded in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foldin.engine.data.events import RATING, Log
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Ratings, Vocabulary
from foldin.engine.evaluation import metrics
from foldin.engine.evaluation.baselines import RULES, rule_places
from foldin.engine.evaluation.replay import Replay, RowsBy
from foldin.engine.evaluation.together import together_scores
from foldin.engine.library.fitting import train_in_memory
from foldin.engine.library.histories import latest
from foldin.engine.progress import Progress
from foldin.engine.ranking.lists.listing import ListQuery, Repeats, top_items
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Floats, Ints, Side, opposite


def replay_scores(
    replay: Replay,
    models: Mapping[str, Mapping[str, object]],
    *,
    catalogue: Mapping[Id, ItemFeatures] | None = None,
    goal: Sequence[str] = (),
    scale: tuple[float, float] | None = None,
    progress: Progress,
) -> list[dict[str, Any]]:
    """One result for each model and its parameters, fit for JSON."""
    progress.part(0, 0, "scoring the simple rules")(0)
    by_rule = {name: metrics.place_scores(own) for name, own in rule_places(replay).items()}
    results, share = [], 1 / len(models)
    for number, (name, params) in enumerate(models.items()):
        own = progress.part(number * share, share)
        trained = train_in_memory(
            *training_data(replay),
            catalogue,
            name,
            params,
            goal=goal,
            scale=scale,
            progress=lambda done, stage, own=own: own.part(0, 0.5, stage)(done),
        )
        asking, places = own.part(0.5, 0.5, "replaying"), []
        answers = replay.log.item_ids.ids[replay.log.rows.items[replay.asked]].tolist()
        for listed, answer in zip(replayed_lists(trained, replay), answers, strict=True):
            places.append(metrics.place_in(listed, answer))
            asking(len(places) / len(answers))
        results.append(
            {
                "model": name,
                **metrics.place_scores(np.array(places)),
                "fit_seconds": trained.report.fit_seconds,
                "questions": len(places),
                "repeats": _repeats(replay),
                "goal": list(goal),
                "rules": {rule: by_rule.get(rule) for rule in RULES},
                "together": together_scores(trained, replay),
            }
        )
    return results


def training_data(replay: Replay) -> tuple[Ratings | None, Log | None]:
    """The trained rows, as ratings or as events, under vocabularies that hold no later id."""
    log, rows = replay.log, replay.log.rows.take(slice(replay.trained))
    users, items = log.user_ids.ids[rows.users], log.item_ids.ids[rows.items]
    if (rows.types == RATING).all():
        return Ratings.from_ids(users, items, rows.values, rows.times), None
    events = Log.of_events(users, items, np.array(log.type_names)[rows.types].tolist(), rows.times)
    # Later rows arrive under the whole log's numbers for the types.
    rows = rows._replace(users=events.rows.users, items=events.rows.items)
    return None, replace(events, rows=rows, type_names=log.type_names)


def replayed_lists(trained: TrainedModel, replay: Replay) -> Iterator[list[Id]]:
    """The top ten for each question."""
    log, ranker, site, arrived = replay.log, trained.ranker, trained.site, replay.trained
    # Items that training never saw get positions in their order of arrival.
    later = log.item_ids.ids[log.rows.items[arrived:]].tolist()
    catalogue = Vocabulary(list(dict.fromkeys([*ranker.ids["item"].ids.tolist(), *later])))
    positions, user_rows = (
        catalogue.rows(log.item_ids.ids),
        ranker.ids["user"].rows(log.user_ids.ids),
    )
    rows = log.rows._replace(items=positions[log.rows.items])
    states = _RatingStates(trained, replay) if trained.ratings else None
    for row, known, own in zip(replay.asked, replay.known, replay.histories, strict=True):
        if known > arrived:
            new = rows.take(slice(arrived, known))
            site = site.widened(max(site.n_items, int(new.items.max()) + 1))
            site = site.with_activity(new, user_rows[new.users])[0]
            if states and site.ratings:
                items = np.unique(log.rows.items[arrived:known])
                folded = np.array([states.of("item", item, known) for item in items])
                site = replace(site, ratings=site.ratings.with_states(positions[items], folded))
            arrived = known
        history = rows.take(own)
        state = states.of("user", rows.users[row], known) if states else None
        person = Person.of(site, history, state)
        history, person = person.history, person._replace(history=latest(person.history))
        query = ListQuery(metrics.LIST_LENGTH, repeats=_repeats(replay), had=history.items)
        yield catalogue.ids[top_items(ranker, site, person, query).positions].tolist()


class _RatingStates:
    """An id keeps its trained state until it has a new rating, and then folds in from them all."""

    def __init__(self, trained: TrainedModel, replay: Replay) -> None:
        log, model = replay.log, trained.require_ratings()
        self._predictor, self._replay = trained.predictor(), replay
        self._owners: dict[Side, Ints] = {"user": log.rows.users, "item": log.rows.items}
        self._by = {side: RowsBy(self._owners[side]) for side in SIDES}
        self._trained_rows = {
            side: model.rows(side, own.ids)
            for side, own in zip(SIDES, (log.user_ids, log.item_ids), strict=True)
        }

    def of(self, side: Side, owner: int, known: int) -> Floats:
        own, row = self._by[side].before(owner, known), self._trained_rows[side][owner]
        if not len(own) or own[-1] < self._replay.trained:
            return self._predictor.trained(side, row)
        others = self._trained_rows[opposite(side)][self._owners[opposite(side)][own]]
        rated = self._replay.log.rows.take(own)
        return self._predictor.fold_in(side, others, rated.values, row, times=rated.times)


def _repeats(replay: Replay) -> Repeats:
    return "mix" if replay.repeats else "exclude"
