"""Dates what a request brings, so that it follows on from all that is stored."""

import time

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.state.site import Site

# Enough to keep the order, and too little to count as time passing.
STEP_SECONDS = 0.001


def next_moment(site: Site, stored: Interactions | None = None) -> float:
    """Just after the log's latest time, which may be years before the clock's."""
    times = site.credible(stored).times if stored else np.zeros(0)
    latest = float(np.fmax.reduce(times, initial=site.now))
    return (latest if np.isfinite(latest) else time.time()) + STEP_SECONDS


def with_unsaved(
    site: Site, stored: Interactions, ratings: Interactions, session: Interactions
) -> Interactions:
    """The stored history, then the ratings all at one moment, then the session's events in turn."""
    now = next_moment(site, stored)
    rated = ratings._replace(times=np.full(ratings.size, now))
    events = session._replace(times=now + STEP_SECONDS * np.arange(1, session.size + 1))
    return Interactions.joined([stored, rated, events])
