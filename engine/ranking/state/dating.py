"""Which of a log's times say when something happened."""

import numpy as np

from foldin.engine.types import Floats, Mask

# Clocks and time zones may be wrong by up to this much. A time further ahead is a mistake.
CLOCK_SLACK_SECONDS = 86_400


def are_false(times: Floats, latest: float, loads: Floats) -> Mask:
    """Whether each is after `latest`, or within one of the ascending (loads, 2) spans."""
    false: Mask = times > latest
    if len(loads):
        begun, ended = loads[:, 0].searchsorted(times, "right"), loads[:, 1].searchsorted(times)
        false |= np.asarray(begun > ended)
    return false
