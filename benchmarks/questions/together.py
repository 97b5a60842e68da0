"""Given some lines of a later order, what are its others?"""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import logs, stored
from benchmarks.questions import asking
from foldin.engine.data.events import Interactions, Log
from foldin.engine.data.item_inputs import as_catalogue
from foldin.engine.evaluation.replay import TRAINED_SHARE, checksum
from foldin.engine.library.fitting import train_in_memory
from foldin.engine.ranking.lists.listing import ListQuery
from foldin.engine.ranking.scoring.ranker import Person

NAME, MOST_ORDERS, LENGTH = "online-retail", 2000, 10
# The rule's forms: how often an order's weight halves over the log, and the powers of the two
# items' sales that a pair's count is divided by.
FORMS = ((0, 0, 0), (10, 0.7, 0.2), (10, 0.5, 0.5))


def measure() -> stored.Figures:
    rows = logs.read_events(NAME).sort_values("timestamp", kind="stable")
    is_early = rows["timestamp"] < rows["timestamp"].iloc[int(TRAINED_SHARE * len(rows))]
    early = rows[is_early]
    log = Log.of_events(early["user"], early["item"], early["type"], early["timestamp"])
    model = train_in_memory(
        None, log, as_catalogue(pd.read_csv(logs.items_file(NAME), dtype={"item": str}))
    )
    items = model.ranker.ids["item"]
    table, ages = _orders(early, items.rows(early["item"]), len(items))
    rules, sold = [_pairs(table, ages, *form) for form in FORMS], table.sum(axis=0)
    later = rows[~is_early].groupby(["user", "timestamp"])["item"].agg(set).to_dict()
    guest, figures = Person(Interactions.empty()), {}
    for size in (1, 3):
        carts, answers = [], []
        for user, time in asking.sample((it for it in later if len(later[it]) > size), MOST_ORDERS):
            lines = sorted(
                later[user, time], key=lambda it, key=(user, time): checksum(*key, it, it)
            )
            cart = items.rows(lines[:size])
            carts.append(cart[cart >= 0])
            answers.append(items.rows(lines[size:]).tolist())
        queries = [ListQuery(LENGTH, rank="together", cart=cart) for cart in carts]
        ours = asking.lists(model, [(guest, query) for query in queries])
        by_rule = (
            [asking.best(rule[cart].sum(axis=0) + 1e-9 * sold, LENGTH, cart) for cart in carts]
            for rule in rules
        )
        found = {
            "Foldin": ours,
            "Popular": [asking.best(sold, LENGTH, cart) for cart in carts],
            "Rule": max(by_rule, key=lambda own, answers=answers: _ndcg(own, answers)),
        }
        for method, own in found.items():
            most = max(Counter(item for listed in own for item in listed).values())
            figures[f"NDCG@10, a cart of {size}|{method}"] = _ndcg(own, answers)
            figures[f"Lists with the top item, a cart of {size}|{method}"] = most / len(own)
    return figures


def _orders(
    rows: pd.DataFrame, items: np.ndarray, n_items: int
) -> tuple[sparse.csr_array, np.ndarray]:
    """(orders, items), and each order's age as a share of the log's."""
    orders = rows.groupby(["user", "timestamp"], sort=False).ngroup()
    times = rows["timestamp"].groupby(orders, sort=False).first().to_numpy()
    return asking.incidence(orders, items, n_items), (times.max() - times) / np.ptp(times)


def _pairs(
    table: sparse.csr_array, ages: np.ndarray, halvings: float, own: float, other: float
) -> np.ndarray:
    weights = 0.5 ** (halvings * ages) / table.sum(axis=1) ** (0.5 if halvings else 0)
    counts = (table.T @ (table * weights[:, None])).toarray()
    sales = counts.diagonal() + 0.3 * counts.diagonal().mean()
    return counts / np.outer(sales**own, sales**other)


def _ndcg(lists: list[list[int]], answers: list[list[int]]) -> float:
    pairs = zip(lists, answers, strict=True)
    return float(np.mean([asking.ndcg(listed, set(own), len(own)) for listed, own in pairs]))
