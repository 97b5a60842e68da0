"""Each item's clicks, and the clicks that its places in the lists would suggest."""

import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from foldin.engine.ranking.state.responses import CLICKS, EXPECTED, SHOWINGS
from foldin.engine.types import Floats, Ints
from foldin.store.sql import upserts
from foldin.store.sql.database import Database
from foldin.store.sql.schema import item_responses, ledger, shelf_days

# A shelf's rate of clicks is that of these latest days, as if it had so many more clicks and so
# much more attention.
RATE_DAYS, USUAL_CLICKS, USUAL_EXPOSURE = 30, 5, 100
# Past this many expected clicks, old evidence makes room for new, so that an item can come back.
MOST_EXPECTED = 100

_COUNTS = "showings", "expected", "clicks"
_CHANGED = (
    f"SELECT revision, item_key, {', '.join(_COUNTS)} FROM item_responses WHERE revision > :since"
)


class ItemResponses:
    """Gathers one transaction's changes, and saves them together."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._changes = defaultdict[int, list[float]](lambda: [0, 0.0, 0.0])
        self._rates: dict[str, float] = {}

    def add_showing(self, shelf: str, keys: Ints, exposures: Floats) -> None:
        rate = self._rate_of(shelf)
        for key, exposure in zip(keys.tolist(), exposures.tolist(), strict=True):
            if exposure:
                self._changes[key][SHOWINGS] += 1
                self._changes[key][EXPECTED] += rate * exposure

    def add_click(self, key: int) -> None:
        self._changes[key][CLICKS] += 1

    def save(self) -> None:
        if not self._changes:
            return
        connection, rows = self._connection, []
        # In microseconds, so that a restored backup repeats none.
        last = connection.execute(sa.select(ledger.c.revision)).scalar_one()
        revision = max(last + 1, time.time_ns() // 1000)
        connection.execute(ledger.update().values(revision=revision))
        keys = list(self._changes)
        for start in range(0, len(keys), 10_000):
            chosen = item_responses.c.item_key.in_(keys[start : start + 10_000])
            for key, *before, _ in connection.execute(item_responses.select().where(chosen)):
                self._changes[key] = [
                    sum(it) for it in zip(self._changes[key], before, strict=True)
                ]
        for key, (showings, expected, clicks) in self._changes.items():
            kept = MOST_EXPECTED / max(expected, MOST_EXPECTED)
            counts = {"showings": showings, "expected": kept * expected, "clicks": kept * clicks}
            rows.append({"item_key": key, "revision": revision, **counts})
        upserts.put(connection, item_responses, rows)

    def _rate_of(self, shelf: str) -> float:
        """Clicks for each unit of attention."""
        if shelf not in self._rates:
            latest = sa.select(shelf_days).filter_by(shelf=shelf).order_by(shelf_days.c.day.desc())
            days = latest.limit(RATE_DAYS).subquery()
            sums = sa.select(sa.func.sum(days.c.clicks), sa.func.sum(days.c.exposure))
            clicks, exposure = (float(it or 0) for it in self._connection.execute(sums).one())
            self._rates[shelf] = min((clicks + USUAL_CLICKS) / (exposure + USUAL_EXPOSURE), 1)
        return self._rates[shelf]


def read_responses(database: Database, since: int) -> tuple[int, Ints, Floats]:
    """The latest revision, and the keys and (3, items) counts of the items that changed since."""
    rows: Sequence[Sequence[float]] = database.fetch(_CHANGED, {"since": since})
    table = np.array(rows, float).reshape(-1, 2 + len(_COUNTS))
    return int(table[:, 0].max(initial=since)), table[:, 1].astype(np.int64), table[:, 2:].T
