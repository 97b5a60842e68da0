"""Takes out of a log what says nothing of what people want."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import LogShard
from foldin.engine.data.sampling import uniform
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.errors import DataError
from foldin.engine.ranking.state.accounts import Habits
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.ranking.state.robots import are_strangers, screen
from foldin.engine.types import Mask

NOTHING_LEFT = "every event is of an ignored or a negative type, or has been taken back"
ROBOTS = "Left out as robots: {:,} of the accounts. GET /admin/checks names such accounts."
CRAWLER = (
    "The {:,} accounts with a single event pick items much as a crawler does, so training used "
    "only {:.0%} of them."
)


class CleanLog(NamedTuple):
    # Of `LogShard`s, with the same users and items as before.
    shards: Shards
    habits: Habits
    notes: list[str]


def clean(log: Shards, kinds: EventKinds) -> CleanLog:
    log = log.transform(_standing, kinds)
    found, notes = screen(log, kinds), []
    if not found.peaks.any():
        raise DataError(NOTHING_LEFT)
    if n_robots := np.count_nonzero(found.robots):
        notes.append(ROBOTS.format(n_robots))
    if found.trust < 1:
        notes.append(CRAWLER.format(found.strangers, found.trust))
    if notes:
        log = log.transform(_of_people, kinds, Stacked(found.robots), found.trust)
    return CleanLog(log, found.habits, notes)


def _standing(shard: LogShard, kinds: EventKinds) -> LogShard:
    kept, _ = kinds.standing(shard.rows)
    return shard if kept.all() else shard.where(kept)


def _of_people(shard: LogShard, kinds: EventKinds, robots: Mask, trust: float) -> LogShard:
    doubted = are_strangers(shard, kinds) & (uniform(shard.rows.users, -4) >= trust)
    return shard.where(~(doubted | robots[shard.rows.users - shard.first_user]))
