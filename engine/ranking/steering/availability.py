"""Which items may be listed at a moment, and how new each is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from foldin.engine.types import Floats, Ints, Mask


@dataclass(frozen=True)
class Availability:
    """By position. It may lack the latest positions, which are then not listed."""

    # Whether each is stored and not hidden, and when it was created.
    shown: Mask = field(default_factory=lambda: np.zeros(0, bool))
    created: Floats = field(default_factory=lambda: np.zeros(0))
    # The few that have dates, and those (dated, 2): from when and until when, or NaN.
    dated: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    dates: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    def with_items(
        self, positions: Ints, *, shown: Mask, created: Floats, dates: Floats
    ) -> Availability:
        room = max(int(positions.max(initial=-1)) + 1 - len(self.shown), 0)
        all_shown, all_created = np.pad(self.shown, (0, room)), np.pad(self.created, (0, room))
        all_shown[positions], all_created[positions] = shown, created
        kept, has_dates = ~np.isin(self.dated, positions), ~np.isnan(dates).all(axis=1)
        return Availability(
            shown=all_shown,
            created=all_created,
            dated=np.append(self.dated[kept], positions[has_dates]),
            dates=np.concatenate([self.dates[kept], dates[has_dates]]),
        )

    def without(self, positions: Ints) -> Availability:
        shown = self.shown.copy()
        shown[positions[positions < len(shown)]] = False
        return replace(self, shown=shown)

    def at(self, now: float, n_items: int) -> tuple[Mask, float]:
        """(items,): those that may be listed; and the time at which that next changes."""
        visible = np.pad(self.shown, (0, n_items - len(self.shown)))
        starts, ends = self.dates.T
        visible[self.dated[(now < starts) | (now >= ends)]] = False
        return visible, float(self.dates[self.dates > now].min(initial=np.inf))

    def newest_first(self, by_arrival: Ints) -> Ints:
        """From all positions, the latest added first. A date stands for the item's arrival."""
        has_start = ~np.isnan(self.dates[:, 0])
        if not has_start.any():
            return by_arrival
        times = np.pad(self.created, (0, len(by_arrival) - len(self.created)))
        times[self.dated[has_start]] = self.dates[has_start, 0]
        return by_arrival[np.argsort(-times[by_arrival], kind="stable")]
