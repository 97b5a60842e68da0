"""Changing a few ratings to any allowed value barely moves other people's lists and intervals."""

from dataclasses import replace

import numpy as np
import pytest

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.ratings import Ratings
from foldin.engine.ranking.lists.listing import ListQuery, top_items
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.training.train import train
from foldin.store.records.values import MAX_MAGNITUDE
from tests.engine.made import TASTES

USERS, ITEMS, CHANGED, ASKED = 400, 120, 4, 30


def generated(kind, rng):
    """Users pick the popular items of their own genre most, and rate those highest."""
    tastes = TASTES[np.arange(USERS)[:, None] % 3, np.arange(ITEMS) % 3]
    users, items = np.nonzero(rng.random(tastes.shape) < np.exp(tastes - 1 - np.arange(ITEMS) / 80))
    liking = (
        tastes[users, items] + rng.normal(0, 0.4, ITEMS)[items] + rng.normal(0, 0.6, len(users))
    )
    values = {
        "stars": np.clip(np.rint(3 + liking), 1, 5),
        "ones": np.ones(len(users)),
        "counts": np.ceil(np.exp(liking / 3) * rng.pareto(2, len(users))),
    }
    return Ratings.from_ids(users, items, values[kind])


def any_values(rng):
    """One just above the ratings, one below them, and two of any size."""
    sizes = MAX_MAGNITUDE ** rng.random(2)
    return np.array([rng.choice([3, 6, 9, 10]), rng.choice([0, -1]), sizes[0], -sizes[1]])


def answers(model, site, ratings, users):
    """The users' lists under both ranks, and their intervals for every item."""
    lists, intervals = [], []
    for user in users:
        own, state = ratings.users == user, model.predictor().trained("user", user)
        history = Interactions.of_items(ratings.items[own], RATING, values=ratings.values[own])
        for rank in ("relevance", "rating"):
            query = ListQuery(10, rank)
            lists.append(top_items(model.ranker, site, Person(history, state), query).positions)
        predicted = model.predictor().bounded(*site.ratings.moments(state, np.arange(ITEMS)))
        intervals.append([predicted.low, predicted.high])
    return lists, np.array(intervals)


def folded_in(model, ratings, changed):
    """The site once the changed ratings have arrived, before any retrain."""
    items, users = ratings.items[changed], ratings.users[changed]
    rows = Interactions.of_items(items, RATING, values=ratings.values[changed])
    site = model.site.with_activity(rows._replace(users=users), users)[0]
    states = [
        model.predictor().fold_in("item", ratings.users[own], ratings.values[own], item)
        for item in np.unique(items).tolist()
        for own in [ratings.items == item]
    ]
    return replace(site, ratings=site.ratings.with_states(np.unique(items), np.array(states)))


@pytest.mark.parametrize(("kind", "seed"), [("stars", 0), ("ones", 1), ("counts", 2)])
def test_a_few_ratings_of_any_value_barely_move_other_people(kind, seed):
    rng = np.random.default_rng(seed)
    clean = generated(kind, rng)
    changed = rng.choice(len(clean), CHANGED, replace=False)
    spoiled = replace(clean, values=clean.values.copy())
    spoiled.values[changed] = any_values(rng)
    others = np.setdiff1d(np.arange(ASKED), clean.users[changed]).tolist()

    model, retrained = train(clean, "fa"), train(spoiled, "fa")
    lists, intervals = answers(model, model.site, clean, others)
    for name, after, site in [
        ("folded in", model, folded_in(model, spoiled, changed)),
        ("retrained", retrained, retrained.site),
    ]:
        new_lists, new_intervals = answers(after, site, spoiled, others)
        kept = np.mean([np.isin(*pair).mean() for pair in zip(lists, new_lists, strict=True)])
        moved = np.abs(new_intervals - intervals).mean() / np.ptp(intervals, axis=1).mean()
        assert kept > 0.95 and moved < 0.02, name
    assert retrained.report.strays and retrained.report.scale[1] <= 1.5 * model.report.scale[1]
