"""Filters, boosts and caps over a catalogue that is edited at random, against plain Python."""

import operator
import random
from collections import Counter

import numpy as np
import pytest

from foldin.engine.ranking.arrays.ranked import Ranked, deepening
from foldin.engine.ranking.steering.attributes import Kind
from foldin.engine.ranking.steering.catalogue import Catalogue, Records
from foldin.engine.ranking.steering.filters import passing, with_kind
from foldin.engine.ranking.steering.rules import Boost, Rules

SIZE = 600
NUMBERS = [0, -0.0, 1, 1.0, 2.5, -3, 2**53 - 1, 2**62, float(2**62), 1e300]
VALUES = [*NUMBERS, 2**62 + 1, True, False, "1", "a", "b", "é", ""]
BOUNDS = {"lt": operator.lt, "lte": operator.le, "gt": operator.gt, "gte": operator.ge}


def records(items):
    ids, positions = [f"item {at}" for at in items], np.array(list(items), np.int64)
    return Records.of(positions, ids, [None] * len(ids), *zip(*items.values(), strict=True))


def random_item(draw):
    choices = [*VALUES, [], ["a", "b"], ["a", "a"], ["é"]]
    attributes = {name: draw.choice(choices) for name in "xyz" if draw.random() < 0.8}
    return draw.sample("abcd", draw.randrange(3)), attributes | {"brand": draw.randrange(40)}


@pytest.fixture(scope="module")
def shop():
    """The catalogue in several segments, and by position what it should hold."""
    draw, catalogue, items = random.Random(0), Catalogue(), {}
    for size in [SIZE, 1, 3, 30, 400, *[1] * 20, 2, *[1] * 40]:
        edited = {at: random_item(draw) for at in draw.sample(range(SIZE), size)}
        gone = list({draw.randrange(SIZE)} - edited.keys() if draw.random() < 0.2 else ())
        catalogue = catalogue.with_records([Records.blank(np.array(gone, int)), records(edited)])
        items = {at: item for at, item in (items | edited).items() if at not in gone}
    last = {0: random_item(draw)}
    catalogue = catalogue.with_records([records(last)])
    assert 1 < len(catalogue.segments) < 4 and len(items) < SIZE
    return catalogue, items | last


def held(item, name):
    own = item[0] if name == "categories" else item[1].get(name, [])
    return {(type(it) is bool, it) for it in (own if isinstance(own, list) else [own])}


def holds(own, name, operand):
    if name in BOUNDS:
        numbers = [it for boolean, it in own if not (boolean or isinstance(it, str))]
        return any(BOUNDS[name](float(number), float(operand)) for number in numbers)
    asked = {(type(it) is bool, it) for it in operand}
    return {"any": own & asked, "all": own and asked <= own, "none": not own & asked}[name]


def test_labels_are_the_latest(shop):
    catalogue, items = shop
    expected = [(f"item {at}", None, items[at][0]) if at in items else None for at in range(SIZE)]
    assert catalogue.labels(np.arange(SIZE)[::-1]) == expected[::-1]


def test_filters_pass_what_plain_python_passes(shop):
    (catalogue, items), draw = shop, random.Random(1)
    for _ in range(200):
        filter = {
            name: {
                key: draw.choice(NUMBERS)
                if key in BOUNDS
                else draw.sample(VALUES, draw.randrange(3))
                for key in draw.sample([*BOUNDS, "any", "all", "none"], draw.choice([1, 1, 2]))
            }
            for name in draw.sample(["x", "y", "categories", "absent"], draw.choice([1, 1, 2]))
        }
        mask = passing(catalogue, SIZE, filter)
        for at, item in items.items():
            results = (holds(held(item, it), *one) for it in filter for one in filter[it].items())
            assert mask[at] == all(results), (filter, item)


def test_an_attribute_goes_with_its_last_item():
    items = {at: ([], {"old": 1} if at == 7 else {}) for at in range(100)}
    catalogue, search = Catalogue().with_records([records(items)]), with_kind("old", Kind.NUMBER)
    assert catalogue.has(search)
    assert not catalogue.with_records([records({7: ([], {})})]).has(search)


@pytest.mark.parametrize("caps", [{}, {"brand": 2}, {"categories": 3}, {"x": 1, "brand": 5}])
def test_rules_give_the_greedy_list_at_every_depth(shop, caps):
    (catalogue, items), draw = shop, np.random.default_rng(0)
    scores, wanted = draw.normal(size=SIZE), np.isin(np.arange(SIZE), list(items))
    boosts = [Boost(draw.random(SIZE) < 0.2, factor) for factor in (50, 0.5, 2)]

    def best(mask, n):
        order = np.flatnonzero(mask)[np.argsort(-scores[mask])[:n]]
        return Ranked(order, scores[order])

    factors = np.prod([np.where(mask, factor, 1) for mask, factor in boosts], axis=0)
    boosted, expected, counts = scores * factors ** np.sign(scores), [], Counter()
    for at in sorted(items, key=lambda at: -boosted[at]):
        values = [(name, value) for name in caps for value in held(items[at], name)]
        if all(counts[value] < caps[value[0]] for value in values):
            counts.update(values)
            expected.append(at)
    for n in (1, 30, SIZE):
        top = Rules(boosts, caps, catalogue).top(deepening(best, 4), wanted, n)
        assert top.positions.tolist() == expected[:n]
        assert top.scores == pytest.approx(boosted[expected[:n]])


def test_more_factors_than_rankings_still_list_each_item_once():
    draw, scores = np.random.default_rng(0), np.linspace(1, 0.5, SIZE)
    rules = Rules([Boost(draw.random(SIZE) < 0.5, factor) for factor in (2, 3, 5, 7, 11, 13)])
    ranking = deepening(lambda mask, n: Ranked(np.flatnonzero(mask)[:n], scores[mask][:n]), 8)
    top = rules.top(ranking, np.ones(SIZE, bool), SIZE).positions
    assert sorted(top) == list(range(SIZE))
    assert top[0] == (scores * rules.factors(np.arange(SIZE))).argmax()
