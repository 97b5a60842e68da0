"""How many events of each type fall in each hour, day, week, month or year.

No index is in time order, and one more would slow every write. So a large history is estimated
from a sample of its users, whose events the primary key keeps together.
"""

import time
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from foldin.engine.ranking.state.dating import CLOCK_SLACK_SECONDS
from foldin.engine.types import Floats, Ints
from foldin.store.sql.database import Database

# About so many events are read, which takes well under a second.
SAMPLE = 500_000
# As many bars as a phone can show.
MOST_PERIODS = 92
# This share of the events at either end may have wrong dates, such as 1970.
STRAY_SHARE = 0.005
# NumPy's unit for each, and a shift in hours, since its weeks start on Thursdays.
PERIODS = {
    "hour": ("h", 0),
    "day": ("D", 0),
    "week": ("W", 72),
    "month": ("M", 0),
    "year": ("Y", 0),
}

_HEAD = "SELECT events, event_types FROM deployment"
_HOURS = """
    SELECT type, {hour}, count(*) FROM (
        SELECT type, time FROM events WHERE user_key IN (
            SELECT key FROM users WHERE events BETWEEN 1 AND :largest AND key / :step * :step = key)
        LIMIT :most) AS sample
    GROUP BY 1, 2"""


def count_events(database: Database, sample: int = SAMPLE) -> dict[str, Any]:
    """The shortest period that gives few enough bars, their starts, and each type's counts."""
    ((total, _),) = database.fetch(_HEAD, {})
    step = max(-(-total // sample), 1)
    # A user with more events than the whole sample is a robot, unless there is nobody else.
    rows = _read(database, step, sample, sample) or _read(database, 1, total, sample)
    if not rows:
        return {"period": "day", "starts": [], "types": [], "estimated": False}
    # Types are only ever added, so a later reading names all that were found.
    names = orjson.loads(database.fetch(_HEAD, {})[0][1])
    types, hours, found = np.array(rows, np.int64).T
    weights = found * (total / found.sum() if step > 1 else 1.0)
    period, starts, places = _periods(hours, *_span(hours, weights))
    inside = (places >= 0) & (places < len(starts))
    counts = np.zeros((len(names), len(starts)))
    np.add.at(counts, (types[inside], places[inside]), weights[inside])
    totals = np.bincount(types, weights)
    return {
        "period": period,
        "starts": [f"{start}Z" for start in starts.astype("datetime64[s]")],
        "types": [
            {
                "type": names[key],
                "events": round(totals[key]),
                "counts": counts[key].round().astype(int).tolist(),
            }
            for key in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        ],
        "estimated": step > 1,
    }


def _read(database: Database, step: int, largest: int, sample: int) -> list[Any]:
    """(type, hour since 1970, events) of every `step`th user."""
    # PostgreSQL raises on an underflow, so the seconds are made whole first.
    hour = "CAST(time / 3600 AS INTEGER)" if database.is_sqlite else "floor(floor(time) / 3600)"
    values = {"step": step, "largest": largest, "most": 2 * sample}
    return list(database.fetch(_HOURS.format(hour=hour), values))


def _span(hours: Ints, weights: Floats) -> tuple[int, int]:
    """The first and last hour, but not of a few events far before the others, or in the future."""
    order = np.argsort(hours)
    shares = np.cumsum(weights[order]) / weights.sum()
    low, high = hours[order][shares.searchsorted([STRAY_SHARE, 1 - STRAY_SHARE])]
    reach = max(high - low, MOST_PERIODS)
    # After an old import, the first live events are few and far from the rest, and are no mistake.
    end = max(high + reach, (time.time() + CLOCK_SLACK_SECONDS) / 3600)
    near = hours[(hours >= low - reach) & (hours <= end)]
    return int(near.min()), int(near.max())


def _periods(hours: Ints, first: int, last: int) -> tuple[str, NDArray[np.datetime64], Ints]:
    """The period's name, the start of each, and the one in which each of `hours` falls."""
    for name, (unit, shift) in PERIODS.items():  # noqa: B007
        shifted = (np.append(hours, [first, last]) + shift).astype("datetime64[h]")
        periods = shifted.astype(f"datetime64[{unit}]")
        starts = np.arange(periods[-2], periods[-1] + 1)
        if len(starts) <= MOST_PERIODS:
            break
    places = (periods[:-2] - starts[0]).astype(np.int64)
    return name, starts.astype("datetime64[h]") - np.timedelta64(shift, "h"), places
