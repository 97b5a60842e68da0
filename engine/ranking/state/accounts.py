"""How much each live pick adds to the trends, by what its account has done before.

A robot either keeps one account, and picks far more than a person does, or keeps none, and comes as
a flood of strangers who each pick something different. People who are new come for the same things.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.arrays.tables import are_in
from foldin.engine.types import Floats, Ints, Mask

# "Lately" is the site's latest picks, so many.
WINDOW = 300
# Strangers' scattered picks count as usual up to this many times their usual number, plus a few.
FLOOD_FACTOR, FLOOD_SLACK = 2, 30
# On a site with few users, one may have this many times an even share of the latest picks.
SHARE_FACTOR = 3
# A robot has at least so many picks, and so many times what is usual for a busy person.
ROBOT_PICKS, ROBOT_FACTOR = 100, 10


class Habits(NamedTuple):
    """What training learned of the site's accounts. The defaults doubt nobody."""

    # What an account's very first pick is worth, beside any other.
    first_worth: float = 1
    # How many items nine in ten accounts stay within on their busiest day.
    busy_day: float = np.inf


@dataclass(frozen=True)
class Accounts:
    first_worth: float = 1
    # Lately: the picks that one account, and that scattered strangers, may have at full weight.
    own_limit: float = np.inf
    flood_limit: float = np.inf
    # Ascending: the users that training did not see, and that have picked since.
    met: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # Ascending: the users whose latest picks have been a robot's.
    robots: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # (3, WINDOW): each pick's user; its item if it was a stranger's, or -1; 1 if scattered.
    latest: Ints = field(default_factory=lambda: np.array([[-1], [-1], [0]]).repeat(WINDOW, 1))

    @classmethod
    def of(cls, habits: Habits, history_sizes: Ints) -> Accounts:
        """With no history to compare with, every pick counts in full."""
        if not (n_users := np.count_nonzero(history_sizes)):
            return cls()
        return cls(
            first_worth=habits.first_worth,
            own_limit=max(habits.busy_day, SHARE_FACTOR * WINDOW / n_users),
            flood_limit=FLOOD_SLACK + FLOOD_FACTOR * WINDOW * n_users / float(history_sizes.sum()),
        )

    def after(self, users: Ints, items: Ints, are_trained: Mask) -> tuple[Accounts, Floats]:
        """With the weight of each of these picks, however a stream of them is cut into calls."""
        untrained = np.flatnonzero(~are_trained)
        new, firsts = np.unique(users[untrained], return_index=True)
        unmet = ~are_in(self.met, new)
        met = np.insert(self.met, self.met.searchsorted(new[unmet]), new[unmet])
        are_firsts = np.zeros(len(users), bool)
        are_firsts[untrained[firsts[unmet]]] = True

        added = [users, np.where(are_firsts, items, -1), np.zeros(len(users), np.int64)]
        stream = np.hstack([self.latest, added])
        stream[2, WINDOW:] = scattered = are_firsts & (_count_lately(stream[1]) == 1)
        totals = stream[2].cumsum()
        flood = np.where(scattered, totals[WINDOW:] - totals[:-WINDOW], 1)
        own, robots = _count_lately(stream[0]), self.robots
        if (are_robots := own >= max(ROBOT_PICKS, ROBOT_FACTOR * self.own_limit)).any():
            robots = np.union1d(robots, users[are_robots])
        # With squares, even an endless burst adds only about twice its limit.
        weights = np.minimum(self.own_limit / own, 1) ** 2
        weights *= np.minimum(self.flood_limit / flood, 1) ** 2
        weights[are_firsts] *= self.first_worth
        return replace(self, met=met, robots=robots, latest=stream[:, -WINDOW:].copy()), weights


def _count_lately(values: Ints) -> Ints:
    """For each after the first WINDOW, how many of the WINDOW values up to it are the same."""
    keys = (values << 32) + np.arange(len(values))
    ordered, own = np.sort(keys), keys[WINDOW:]
    return np.asarray(ordered.searchsorted(own) - ordered.searchsorted(own - WINDOW, "right") + 1)
