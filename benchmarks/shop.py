"""A real shop's log as a deployment, and the requests that its pages would make."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks import datasets, logs
from benchmarks.deployment import fresh_home, run_foldin

NAME = "online-retail"
PRODUCT_PAGE = ("for-you", "similar", "together")
# Of the events; the others are views.
PURCHASE_SHARE = 0.1

Body = dict[str, Any]


@contextmanager
def trained(**settings: str) -> Iterator[dict[str, str]]:
    """The environment of a deployment that has the shop's catalogue and purchases, and a model."""
    with fresh_home(**settings) as environment:
        folder = datasets.path(NAME)
        run_foldin(environment, "import-items", folder / "items.csv.gz", "--attribute-columns=all")
        run_foldin(environment, "import-events", folder / "events.csv.gz")
        run_foldin(environment, "train")
        yield environment


class Visits:
    """Any customer is as likely as another, and items are drawn as often as they sell."""

    def __init__(self, seed: int = 0) -> None:
        frame = logs.read_events(NAME)
        self._users, self._items = frame["user"].unique().tolist(), frame["item"].tolist()
        self.random = random.Random(seed)

    def event(self) -> Body:
        kind = "purchase" if self.random.random() < PURCHASE_SHARE else "view"
        user, item = self.random.choice(self._users), self.random.choice(self._items)
        return {"user": user, "item": item, "type": kind}


def lists_after(event: Body, shelves: tuple[str, ...] = ("for-you",)) -> Body:
    """The body of `POST /lists` for the page on which the event happened."""
    return {"shelves": shelves, "user": event["user"], "item": event["item"]}
