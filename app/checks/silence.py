"""Whether events have stopped coming."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from foldin.app.checks.wording import Check, duration
from foldin.store.sql.database import Database

SILENCE_QUERY = "SELECT latest_time, longest_lull, recorded FROM deployment"
# A wait is unusual once it is this many times the longest lull of late, and this long.
FACTOR, SHORTEST_SECONDS = 3, 3600
# With fewer events and ratings, nothing is known of what is usual.
FEWEST_ROWS = 100
# A history that ended so long ago is an old log that is being tried, and no feed that has stopped.
OLD_LOG_SECONDS = 365 * 86_400


class Silence(NamedTuple):
    # Both in seconds.
    age: float
    longest_lull: float
    n_rows: int

    @classmethod
    def of(cls, rows: Sequence[Any]) -> "Silence":
        """From the rows of SILENCE_QUERY."""
        ((latest, lull, recorded),) = rows
        return cls(max(time.time() - latest, 0) if latest else 0, lull, recorded)

    @classmethod
    def read(cls, database: Database) -> "Silence":
        return cls.of(database.fetch(SILENCE_QUERY, {}))

    @property
    def warning(self) -> str | None:
        patience = max(FACTOR * self.longest_lull, SHORTEST_SECONDS)
        if self.n_rows < FEWEST_ROWS or not patience < self.age < OLD_LOG_SECONDS:
            return None
        return (
            f"The latest event or rating is {duration(self.age)} old, and the longest wait for one "
            f"has lately been {duration(self.longest_lull)}. Check that your site still sends them."
        )

    @property
    def check(self) -> Check:
        usual = "No event or rating is overdue."
        if self.age >= OLD_LOG_SECONDS:
            usual = f"The history ended {duration(self.age)} ago, so it is taken for an old log."
        return Check("events_arrive", self.warning is None, self.warning or usual)
