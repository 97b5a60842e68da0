"""The tables of pairs and of orders, against dense products."""

import numpy as np
import pytest

from foldin.engine.data.events import Interactions, Log
from foldin.engine.models.item_pairs import counting
from foldin.engine.models.item_pairs.cooccurrence import fit_shared_histories
from foldin.engine.models.item_pairs.orders import HALVINGS, SHRINKAGE
from foldin.engine.ranking.scoring.signals import together
from foldin.engine.ranking.scoring.signals.interface import TrainingLog
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.orders import CART_TYPE, Lines, with_cart

HOUR = 3600.0


def random_groups(seed=0):
    """(groups, items), with every item in some group and two or more in each."""
    held = np.random.default_rng(seed).random((60, 25)) < 0.2
    held[:, 0] = held[np.arange(60), 1 + np.arange(60) % 24] = True
    return held


def off_diagonal(table):
    return table * (1 - np.eye(len(table)))


@pytest.mark.parametrize("shards", [1, 3])
def test_shared_histories_are_the_weighted_product(shards, monkeypatch):
    monkeypatch.setattr(counting, "BLOCK_PAIRS", 20_000)
    held = random_groups()
    users, items = held.nonzero()
    log = Log.of_events(users, items, ["pick"] * len(users))
    held = held[:, log.item_ids.ids.astype(int)]
    counts = held.sum(axis=0)
    expected = off_diagonal((held.T / held.sum(axis=1)) @ held) / np.outer(counts**0.5, counts**0.3)
    found = fit_shared_histories(log.shards(shards), counts).toarray()
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("shards", [1, 3])
def test_order_pairs_count_each_order_by_its_size_and_age(shards):
    held = random_groups()
    orders, items = held.nonzero()
    log = Log.of_events(orders % 7, items, ["purchase"] * len(items), HOUR * orders)
    held = held[:, log.item_ids.ids.astype(int)]
    known = TrainingLog(
        shards=log.shards(shards),
        feedback=Feedback(ordering=(0,)),
        item_counts=None,
        type_counts=None,
        ordered=True,
        period=(0, 59 * HOUR),
        als_penalty=0,
    )
    tables = {name: table.toarray() for name, table in together.learn(known).items()}

    def counted(halvings):
        weights = 0.5 ** (halvings * np.linspace(1, 0, 60)) / held.sum(axis=1)
        pairs = (held.T * weights) @ held
        return off_diagonal(pairs), pairs.diagonal() + SHRINKAGE * pairs.diagonal().mean()

    (pairs, sold), (recent, recently_sold) = counted(0), counted(HALVINGS)
    expected = {
        "order_shares": pairs / sold[:, None],
        "recent_order_shares": recent / recently_sold[:, None],
        "order_cosines": pairs / np.sqrt(np.outer(sold, sold)),
    }
    assert tables.keys() == expected.keys()
    for name, table in tables.items():
        np.testing.assert_allclose(table, expected[name], rtol=1e-4)


def test_an_order_is_one_users_different_items_with_no_gap_over_half_an_hour():
    # A view, a repeated item, a gap of 31 minutes, a lone line, and another user at the same time.
    items, types = np.array([1, 9, 2, 1, 3, 4, 5, 6, 7]), [0, 1, 0, 0, 0, 0, 0, 0, 0]
    minutes = np.array([0, 5, 29, 30, 61, 62, 200, 200, 200])
    rows = Interactions.of_items(items, types, 60.0 * minutes)
    rows.users[7:] = 1
    lines = Lines.of(rows, (0,))
    assert (items[lines.rows].tolist(), lines.orders.tolist()) == (
        [1, 2, 3, 4, 6, 7],
        [0, 0, 1, 1, 2, 2],
    )


def test_a_cart_replaces_the_visit_that_led_to_it():
    history = Interactions.of_items(np.array([1, 2, 3]), 0, np.array([0, 5, 5.4]) * HOUR)
    rows = with_cart(history, np.array([8]), 5.8 * HOUR)
    assert (rows.items.tolist(), rows.types.tolist()) == ([1, 8], [0, CART_TYPE])
    assert with_cart(history, np.array([8]), 6 * HOUR).items.tolist() == [1, 2, 3, 8]
