"""Predictions for one pair and for many."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foldin.app.schemas.requests import Pair
from foldin.app.serving.context import Serving
from foldin.app.serving.version import Basis, Version
from foldin.engine.folder import Predictor
from foldin.engine.types import Floats, Ints, Side
from foldin.store.lookup import Entry

INLINE_PAIRS = 100
# Small enough for the states to stay in the processor's cache.
PAIRS_PER_STEP = 256

Reply = dict[str, Any]


def describe(
    version: Version,
    predictor: Predictor,
    pair: tuple[str, str],
    user: tuple[Basis, Floats],
    item: tuple[Basis, Floats],
) -> Reply:
    mean, std, low, high = predictor.predict_one(user[1], item[1])
    reply = _reply(version, predictor, *pair, user[0], item[0], mean, std, low, high)
    _add_probabilities([reply], predictor, user[1][None], item[1][None])
    return reply


async def predict_pair(serving: Serving, user: str, item: str, model: str | None) -> Reply:
    version, found = await serving.begin([user], [item])
    predictor = version.predictor(model)
    of_user = await serving.states.one(version, predictor, "user", found.users.get(user))
    of_item = await serving.states.one(version, predictor, "item", found.items.get(item))
    return describe(version, predictor, (user, item), of_user, of_item)


async def predict_pairs(serving: Serving, pairs: Sequence[Pair], model: str | None) -> list[Reply]:
    users, items = [pair["user"] for pair in pairs], [pair["item"] for pair in pairs]
    version, found = await serving.begin(set(users), set(items))
    predictor = version.predictor(model)
    columns = (
        await _column(serving, version, predictor, "user", users, found.users),
        await _column(serving, version, predictor, "item", items, found.items),
    )
    if len(pairs) <= INLINE_PAIRS:
        return _predict(version, predictor, *columns)
    return await asyncio.to_thread(_predict, version, predictor, *columns)


@dataclass(frozen=True)
class _Column:
    """One side of a batch."""

    side: Side
    ids: list[str]
    bases: Sequence[Basis]
    rows: Ints
    folded: dict[str, Floats]

    def states(self, predictor: Predictor, part: slice) -> Floats:
        states = predictor.trained(self.side, self.rows[part])
        for index, name in enumerate(self.ids[part] if self.folded else ()):
            if name in self.folded:
                states[index] = self.folded[name]
        return states


async def _column(
    serving: Serving,
    version: Version,
    predictor: Predictor,
    side: Side,
    ids: list[str],
    entries: dict[str, Entry],
) -> _Column:
    located = [version.locate(side, entries.get(name)) for name in ids]
    bases = [basis for basis, _ in located]
    changed = {n: entries[n] for n, basis in zip(ids, bases, strict=True) if basis == "folded"}
    states = await serving.states.folded(version, predictor, side, list(changed.values()))
    rows = np.array([row for _, row in located], np.intp)
    return _Column(side, ids, bases, rows, dict(zip(changed, states, strict=True)))


def _predict(version: Version, predictor: Predictor, users: _Column, items: _Column) -> list[Reply]:
    replies: list[Reply] = []
    for start in range(0, len(users.ids), PAIRS_PER_STEP):
        part = slice(start, start + PAIRS_PER_STEP)
        states = users.states(predictor, part), items.states(predictor, part)
        numbers = (column.tolist() for column in predictor.predict(*states))
        labels = users.ids[part], items.ids[part], users.bases[part], items.bases[part]
        replies += [_reply(version, predictor, *row) for row in zip(*labels, *numbers, strict=True)]
        _add_probabilities(replies[part], predictor, *states)
    return replies


def _reply(
    version: Version,
    predictor: Predictor,
    user: str,
    item: str,
    user_basis: Basis,
    item_basis: Basis,
    mean: float,
    std: float,
    low: float,
    high: float,
) -> Reply:
    return {
        "user": user,
        "item": item,
        "prediction": mean,
        "std": std,
        "interval": (low, high),
        "model": predictor.name,
        "version": version.number,
        "basis": {"user": user_basis, "item": item_basis},
    }


def _add_probabilities(
    replies: list[Reply], predictor: Predictor, users: Floats, items: Floats
) -> None:
    if discrete := predictor.probabilities(users, items):
        values = [f"{value:.12g}" for value in discrete[0].tolist()]
        for reply, chances in zip(replies, discrete[1].tolist(), strict=True):
            reply["probabilities"] = dict(zip(values, chances, strict=True))
