"""When the site's latest event or rating happened, and how long a wait is usual there."""

from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.state.dating import CLOCK_SLACK_SECONDS
from foldin.engine.types import Floats

# A lull counts for half after this long, so that one outage does not excuse every later one.
HALF_LIFE_SECONDS = 60 * 86_400


class Pace(NamedTuple):
    # Both are 0 until something dated has come.
    latest_time: float
    longest_lull: float

    def after(self, times: Floats, now: float) -> "Pace":
        """Times that are missing, earlier than the latest or in the future change nothing."""
        horizon = now + CLOCK_SLACK_SECONDS
        # The latest may have been stored while the clock was fast.
        latest = self.latest_time if self.latest_time <= horizon else 0
        if not len(later := np.sort(times[(times > latest) & (times <= horizon)])):
            return self
        starts = np.append(latest or later[0], later[:-1])
        left = np.exp2((starts - later[-1]) / HALF_LIFE_SECONDS)
        lull = max(self.longest_lull * left[0], ((later - starts) * left).max())
        return Pace(float(later[-1]), float(lull))
