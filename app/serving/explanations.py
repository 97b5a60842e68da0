"""What made a prediction: its parts, the ratings behind it, and the clusters."""

import asyncio

import numpy as np

from foldin.app.serving.context import Serving
from foldin.app.serving.memberships import memberships
from foldin.app.serving.predictions import Reply, describe
from foldin.app.serving.version import Version
from foldin.engine.prediction.explanation import explain, influences
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.types import Floats
from foldin.store.records.history import History
from foldin.store.records.items import read_items
from foldin.store.sql.database import Database

REASONS = 5


async def explain_pair(serving: Serving, user: str, item: str, model: str | None) -> Reply:
    active, found = await serving.begin([user], [item])
    version = await serving.rating_version(active, found.head)
    predictor = version.predictor(model)
    user_entry, item_entry = found.users.get(user), found.items.get(item)
    of_user = await serving.states.one(version, predictor, "user", user_entry)
    of_item = await serving.states.one(version, predictor, "item", item_entry)
    parts = explain(predictor, of_user[1], of_item[1])
    history = await serving.states.history(version, user_entry)
    _, row = version.locate("user", user_entry)
    because = await asyncio.to_thread(
        _because, serving.database, version, predictor, history, row, of_item[1]
    )
    shares = (
        await memberships(serving, active, "user", user_entry),
        await memberships(serving, active, "item", item_entry),
    )
    return {
        **describe(version, predictor, (user, item), of_user, of_item),
        "parts": parts._asdict(),
        "neighbours": float(sum(predictor.neighbour_terms(of_user[1], of_item[1]).values())),
        "because": because,
        **_clusters(active, *shares),
    }


def _because(
    database: Database,
    version: Version,
    predictor: Predictor,
    history: History,
    user_row: int,
    item_state: Floats,
) -> list[Reply]:
    """The user's ratings that moved the prediction most."""
    rows = version.model.rows("item", history.others)
    tried, effects = influences(
        predictor, item_state, rows, history.values, user_row, history.times
    )
    order = np.argsort(-np.abs(effects), kind="stable")[:REASONS]
    keys, values = history.others[tried[order]].tolist(), history.values[tried[order]].tolist()
    named = read_items(database, keys)
    return [
        {"item": item.id, "title": item.title, "rating": value, "effect": effect}
        for key, value, effect in zip(keys, values, effects[order].tolist(), strict=True)
        if (item := named.get(key))
    ]


def _clusters(version: Version, user: list[float] | None, item: list[float] | None) -> Reply:
    if user is None or item is None:
        return {"memberships": None, "co_cluster": None}
    block = user.index(max(user)), item.index(max(item))
    means, stds = version.trained.require_clustering().blocks()
    return {
        "memberships": {"user": user, "item": item},
        "co_cluster": {
            "user_cluster": block[0],
            "item_cluster": block[1],
            "mean": float(means[block]),
            "std": float(stds[block]),
        },
    }
