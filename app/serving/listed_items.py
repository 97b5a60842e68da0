"""A list's items, as the reply has them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from foldin.app.serving.context import Serving
from foldin.app.serving.pages import Page
from foldin.app.serving.predictions import Reply
from foldin.engine.data.items import Attribute
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.steering.catalogue import Label
from foldin.engine.types import Ints
from foldin.store.records.items import ask_attributes

Attributes = Mapping[str, Attribute]


def _named(own: Attributes, fields: Sequence[str]) -> Attributes:
    return {name: own[name] for name in fields if name in own}


async def describe_items(
    serving: Serving,
    page: Page,
    ranked: Ranked,
    fields: Sequence[str],
    choose: Callable[[Attributes, Sequence[str]], Attributes] = _named,
) -> list[Reply]:
    labels = page.index.catalogue.labels(ranked.positions)
    items = list(map(describe_item, labels, ranked.scores.tolist()))
    if items and page.predicting:
        await _add_estimates(serving, page, ranked.positions, items)
    if items and fields:
        # From SQL, since an API process keeps only the hashes of the attributes' texts.
        keys = page.index.layout.keys[ranked.positions].tolist()
        found = await ask_attributes(serving.reader, serving.database.is_sqlite, keys)
        for item, own in zip(items, (found.get(key, {}) for key in keys), strict=True):
            item["attributes"] = choose(own, fields)
    return items


def describe_item(label: Label | None, score: float) -> Reply:
    assert label
    return {
        "item": label.id,
        "title": label.title,
        "categories": label.categories,
        "score": score,
        "prediction": None,
        "std": None,
        "interval": None,
    }


async def _add_estimates(serving: Serving, page: Page, positions: Ints, items: list[Reply]) -> None:
    """Each item's predicted rating, deviation and interval."""
    index, predicting, state = page.index, page.predicting, page.rating_state
    assert predicting and state is not None
    predictor = predicting.predictor()
    if index.site.ratings:
        moments = index.site.ratings.moments(state, positions)
    else:
        # The version was trained on events alone, so its index keeps no ratings' states.
        ids = [item["item"] for item in items]
        entries = map((await serving.lookup.find(items=ids)).items.get, ids)
        states = [await serving.states.one(predicting, predictor, "item", it) for it in entries]
        moments = predictor.moments(state, np.array([own for _, own in states]))
    estimates = np.array(predictor.bounded(*moments)).T.tolist()
    for item, (mean, std, *interval) in zip(items, estimates, strict=True):
        item["prediction"], item["std"], item["interval"] = mean, std, interval
