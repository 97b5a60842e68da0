"""Turns the held-out history into cases: given what came before, what did this user pick?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, Interactions
from foldin.engine.data.sampling import uniform
from foldin.engine.training.ranker.holdout import HeldOut
from foldin.engine.types import Floats, Ints, Mask

# Lists are asked for after a pick or two, also on a site whose stored histories are all long.
# So some cases are asked again with their histories cut to these lengths, until the short ones
# make up this share of the most that may be asked.
SHORT_LENGTHS, SHORT_SHARE = (1, 2, 4), 0.15
# A copy has the same answers as its original, and says that much less.
COPY_WEIGHT = 0.25


@dataclass(frozen=True, kw_only=True)
class Cases:
    """A case is a user's history, perhaps a cart, and some answers.

    The arrays are (cases,), in the order in which they would have been asked.
    """

    # The held-out rows in time order, and how many of them had arrived at each case.
    activity: Interactions
    arrived: Ints
    # The histories of the users who are asked, sorted by user, and (rows,) which may be answers.
    rows: Interactions
    may_answer: Mask
    # A user's rows begin at `firsts`, and the history is from `starts` to `stops`. After it come
    # the rows from `carts` to `answers`, if any. The answers are among those from there to `ends`.
    firsts: Ints
    starts: Ints
    stops: Ints
    carts: Ints
    answers: Ints
    ends: Ints
    # From here to `carts` are lines of the same order that the early fit has seen.
    unfair: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def users(self) -> Ints:
        return self.rows.users[self.answers]

    def take(self, part: slice) -> Cases:
        per_case = (
            "arrived",
            "firsts",
            "starts",
            "stops",
            "carts",
            "answers",
            "ends",
            "unfair",
            "weights",
        )
        return replace(self, **{name: getattr(self, name)[part] for name in per_case})

    def histories(self) -> Interactions:
        """With `users` numbering the cases."""
        bounds = np.array([[self.starts, self.carts], [self.stops, self.answers]])
        runs = self.between(*bounds.transpose(0, 2, 1).reshape(2, -1))
        return runs._replace(users=runs.users // 2)

    def between(self, starts: Ints, stops: Ints, among: Mask | None = None) -> Interactions:
        """Runs of `rows` end to end, with `users` numbering the runs."""
        lengths = stops - starts
        owners = np.repeat(np.arange(len(starts), dtype=np.int32), lengths)
        chosen = np.arange(len(owners)) + (stops - np.cumsum(lengths))[owners]
        runs = self.rows.take(chosen)._replace(users=owners)
        return runs if among is None else runs.take(among[chosen])


def next_picks(held_out: HeldOut, most: int, seed: int) -> Cases:
    """Up to `most` users at one moment each. The answers are the goal's rows at that moment."""
    late = held_out.late
    moments = late.times if held_out.ordered else np.zeros(late.size)
    asked = _choose(late, moments, held_out.feedback.is_goal(late), most, seed)
    before = held_out.before(late.users[asked])
    # Sorting by user keeps each one's rows in time order, and those of one moment together.
    everything = Interactions.joined([before, late])
    order = np.argsort(everything.users, kind="stable")
    rows, moments = everything.take(order), np.append(np.full(before.size, np.nan), moments)[order]
    runs = np.flatnonzero(np.append(True, (np.diff(rows.users) != 0) | (np.diff(moments) != 0)))
    run = runs.searchsorted(np.argsort(order)[before.size + asked], side="right") - 1
    stops, ends = runs[run], np.append(runs, rows.size)[run + 1]
    users = rows.users[stops]
    firsts = rows.users.searchsorted(users)
    arrived = late.times.searchsorted(late.times[asked]) * held_out.ordered
    # Every user's lists matter alike, but more cases do say more.
    weights = np.bincount(users, minlength=1)[users] ** -0.5
    # Strangers who pick one item at one moment are the same case over again, and count once.
    strangers = np.flatnonzero((stops == firsts) & held_out.ordered)
    picks = np.column_stack([rows.times, rows.items])[stops[strangers]]
    _, twins, counts = np.unique(picks, axis=0, return_inverse=True, return_counts=True)
    weights[strangers] /= counts[twins.ravel()]
    chosen, lengths = _with_short_copies(stops - firsts, most, seed)
    return Cases(
        activity=late,
        arrived=arrived[chosen],
        rows=rows,
        may_answer=held_out.feedback.is_goal(rows),
        firsts=firsts[chosen],
        starts=np.maximum(firsts[chosen], stops[chosen] - lengths),
        stops=stops[chosen],
        unfair=stops[chosen],
        carts=stops[chosen],
        answers=stops[chosen],
        ends=ends[chosen],
        weights=weights[chosen] * np.where(lengths < LATEST_EVENTS, COPY_WEIGHT, 1),
    )


def _choose(late: Interactions, moments: Floats, goal: Mask, most: int, seed: int) -> Ints:
    """A row of each chosen (user, moment), ascending. Users take turns to be chosen."""
    rows = np.flatnonzero(goal)
    numbers = np.unique(moments[rows], return_inverse=True)[1]
    keys = late.users[rows].astype(np.int64) << 32 | numbers
    keys, first = np.unique(keys, return_index=True)
    return np.sort(rows[first][in_turns(keys >> 32, uniform(keys, seed))[:most]])


def in_turns(users: Ints, lots: Floats) -> Ints:
    """An order in which every user comes once before any comes again. `lots` are in [0, 1)."""
    order = np.lexsort((lots, users))
    turns = np.arange(len(users)) - users[order].searchsorted(users[order])
    return np.asarray(order[np.argsort(turns + lots[order])])


def _with_short_copies(available: Ints, most: int, seed: int) -> tuple[Ints, Ints]:
    """The cases to ask, ascending and some more than once, and how many rows each shows."""
    rng, size = np.random.default_rng(seed), len(available)
    originals, lengths = (
        np.tile(np.arange(size), len(SHORT_LENGTHS)),
        np.repeat(SHORT_LENGTHS, size),
    )
    lacking = SHORT_SHARE * most - np.count_nonzero(
        (available > 0) & (available <= lengths.max(initial=0))
    )
    possible = np.flatnonzero(available[originals] > 2 * lengths)
    copies = rng.permutation(possible)[: max(int(lacking), 0)]
    chosen = np.append(np.arange(size), originals[copies])
    order = np.argsort(chosen, kind="stable")
    return chosen[order], np.append(np.full(size, LATEST_EVENTS), lengths[copies])[order]
