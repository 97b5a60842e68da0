"""Two sites, each a history to train on and the visits that follow it."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from benchmarks import logs
from foldin.engine.evaluation.replay import checksum

HOUR, DAY = 3600, 86_400
FILM_VISITORS, FILM_DAYS = 600, 12
TRAINED_SHARE_OF_ORDERS = 0.7


class Visit(NamedTuple):
    time: float
    user: str
    wanted: frozenset[str]


@dataclass(frozen=True, kw_only=True)
class Site:
    log: str
    history: pd.DataFrame
    visits: list[Visit]
    # Whether a visitor orders what they want even if no list shows it, and may want it again.
    reorders: bool
    # The items that are in the catalogue, and were taken out of the history.
    new_items: frozenset[str] = frozenset()


def films() -> Site:
    """Newcomers visit daily. They want their own films of the log, and meet only listed ones."""
    rows = logs.read_events(log := "ml-1m-order")
    opening = time.time() - (FILM_DAYS + 1) * DAY
    tastes = rows.groupby("user")["item"].agg(frozenset)
    newcomers = sorted(tastes.index, key=checksum)[:FILM_VISITORS]
    new_items = frozenset(it for it in rows["item"].unique() if not checksum("new", it) % 10)
    hours_before = rows.groupby("user").cumcount(ascending=False)
    rows["timestamp"] = opening - HOUR * hours_before - rows["user"].map(checksum) % HOUR
    history = rows[~rows["user"].isin(newcomers) & ~rows["item"].isin(new_items)]
    visits = [
        Visit(opening + 1 + DAY * day + checksum(user, day) % DAY, user, tastes[user])
        for user in newcomers
        for day in range(FILM_DAYS)
    ]
    return Site(
        log=log,
        history=history.sort_values("timestamp", kind="stable"),
        visits=sorted(visits),
        reorders=False,
        new_items=new_items,
    )


def gift_shop() -> Site:
    """A list is shown a minute before each of the later orders, whose lines are what is wanted."""
    rows = logs.read_events(log := "online-retail").drop(columns="value")
    rows["timestamp"] += time.time() - DAY - rows["timestamp"].max()
    is_later = rows["timestamp"] >= rows["timestamp"].quantile(TRAINED_SHARE_OF_ORDERS)
    orders = rows[is_later].groupby(["timestamp", "user"])["item"].agg(frozenset)
    visits = [Visit(when - 60, user, lines) for (when, user), lines in orders.items()]
    return Site(log=log, history=rows[~is_later], visits=visits, reorders=True)
