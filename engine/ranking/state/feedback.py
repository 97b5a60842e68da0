"""What an event or a rating says of a user's liking, and which ones lists aim at."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foldin.engine.data.events import MOST_TYPES, RATING, Interactions
from foldin.engine.data.scale import Scale
from foldin.engine.ranking.state.event_kinds import (
    USUAL_IGNORED,
    USUAL_NEGATIVE,
    EventKinds,
    keys_named,
)
from foldin.engine.types import Floats, Mask

# The grades of the lowest rating, of one a quarter up the scale, and from halfway up. A poor
# rating is only mildly negative, since the user did choose the item.
GRADES = (-0.2, 0.0, 1.0)
# The type of an event whose name the model has never seen.
OTHER_TYPE = MOST_TYPES
# Without a goal, the type of event that counts as a sale.
USUAL_SALE = "purchase"
# Below any rating that may be stored.
ALWAYS = -1e16


@dataclass(frozen=True)
class Feedback:
    type_names: tuple[str, ...] = ()
    # The types that lists aim at. Empty means every event, and liked ratings.
    goal: tuple[int, ...] = ()
    # The ratings that get the GRADES, and the one above which a rating is liked.
    knots: tuple[float, ...] = (3 * ALWAYS, 2 * ALWAYS, ALWAYS)
    liked: float = ALWAYS
    # See `EventKinds`.
    negative: tuple[int, ...] = ()
    ignored: tuple[int, ...] = ()
    # The types that make up an order: the sales, or every type on a site that has no orders of
    # those. It is empty where no visit has two items.
    ordering: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        scale: Scale | None,
        type_names: Sequence[str] = (),
        goal: Sequence[str] = (),
        negative: Sequence[str] = USUAL_NEGATIVE,
        ignored: Sequence[str] = USUAL_IGNORED,
    ) -> Feedback:
        of_events = cls(
            type_names=tuple(type_names),
            goal=keys_named(type_names, goal),
            negative=keys_named(type_names, negative),
            ignored=keys_named(type_names, ignored),
        )
        if scale is None or (scale.is_flat and not scale.graded):
            return of_events
        worst, best = scale.graded or (scale.low, scale.high)
        knots = tuple(worst + share * (best - worst) for share in (0, 0.25, 0.5))
        return replace(of_events, knots=knots, liked=scale.liked)

    @property
    def kinds(self) -> EventKinds:
        """The sales are the goal's types, or else `purchase` if there is one."""
        sales = self.goal or keys_named(self.type_names, [USUAL_SALE])
        return EventKinds(sales, self.negative, self.ignored)

    @property
    def has_orders(self) -> bool:
        """Whether they are real ones, and not visits that stand in for them."""
        return bool(self.ordering) and self.ordering == self.kinds.sales

    def type_of(self, name: str) -> int:
        return self.type_names.index(name) if name in self.type_names else OTHER_TYPE

    def grades(self, rows: Interactions) -> Floats:
        """(rows,): 1 for an event or a fair rating, down to below 0 for the worst rating."""
        grades, rated = np.ones(rows.size, np.float32), rows.types == RATING
        grades[rated] = np.interp(rows.values[rated], self.knots, GRADES)
        return grades

    def strengths(self, rows: Interactions) -> Floats:
        """(rows,): 1 for an event, and for a rating from 0 at the bottom of the scale to 1."""
        strengths, rated = np.ones(rows.size, np.float32), rows.types == RATING
        low, _, middle = self.knots
        # The power makes a 5 count three times as much as a 3.
        if middle > ALWAYS:
            strengths[rated] = np.interp(rows.values[rated], (low, 2 * middle - low), (0, 1)) ** 1.5
        return strengths

    def is_goal(self, rows: Interactions) -> Mask:
        if self.goal:
            return np.isin(rows.types, self.goal)
        liked: Mask = (rows.types != RATING) | (rows.values > self.liked)
        return liked
