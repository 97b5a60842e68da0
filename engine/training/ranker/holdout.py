"""Sets the latest history aside, and turns it into questions: given what came before, what next?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, Interactions, LogShard
from foldin.engine.data.sampling import uniform
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.training.ranker.survey import Survey, row_hashes
from foldin.engine.types import Floats, Ints, Mask

# The share of the log that is held out is enough for about this many questions, within bounds.
# Less would make the questions too few, and more would make the early fit unlike the final one.
WANTED_VISITS, LEAST_SHARE, LARGEST_SHARE = 10_000, 0.08, 0.25
# The held-out rows come to one process, so their number is bounded.
MOST_ROWS = 300_000
# Lists are asked for after a pick or two, also on a site whose stored histories are all long.
# So some questions are asked again with their histories cut to these lengths, until the short ones
# make up this share of the most that may be asked.
SHORT_LENGTHS, SHORT_SHARE = (1, 2, 4), 0.15
# A copy has the same answers as its original, and says that much less.
COPY_WEIGHT = 0.25


@dataclass(frozen=True)
class Questions:
    """A question is a user at one moment, and its answers are the goal's rows at that moment.

    The arrays are (questions,), in the order in which they would have been asked.
    """

    # The held-out rows in time order, and how many of them had arrived at each question.
    activity: Interactions
    arrived: Ints
    # The histories of the users who are asked, sorted by user, with the held-out rows last.
    rows: Interactions
    # A user's rows begin at `firsts`. The history is from `starts` to `stops`, and the rows of the
    # question's own moment are from there to `ends`.
    firsts: Ints
    starts: Ints
    stops: Ints
    ends: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def users(self) -> Ints:
        return self.rows.users[self.stops]

    def every_other(self, start: int) -> Questions:
        per_question = ("arrived", "firsts", "starts", "stops", "ends", "weights")
        return replace(self, **{name: getattr(self, name)[start::2] for name in per_question})

    def between(self, starts: Ints, stops: Ints) -> Interactions:
        """Runs of `rows` end to end, with `users` numbering the runs."""
        lengths = stops - starts
        owners = np.repeat(np.arange(len(starts), dtype=np.int32), lengths)
        chosen = np.arange(len(owners)) + (stops - np.cumsum(lengths))[owners]
        return self.rows.take(chosen)._replace(users=owners)


def hold_out(
    log: Shards, survey: Survey, feedback: Feedback, most: int, seed: int
) -> tuple[Shards, Questions]:
    """The rest of the log, and up to `most` questions. Without usable times the split is random."""
    share = float(np.clip(WANTED_VISITS / survey.visits, LEAST_SHARE, LARGEST_SHARE))
    bounded = min(share, MOST_ROWS / survey.size)
    cut = np.quantile(survey.times, 1 - bounded, method="higher") if survey.ordered else np.nan
    if survey.ordered and np.mean(survey.times >= cut) > 2 * bounded and cut < survey.times[-1]:
        cut = survey.times[survey.times.searchsorted(cut, side="right")]
    rule = cut, share, bounded / share, seed
    early, late = log.transform(_early, *rule), _gathered(log.reduce(_late, *rule)).in_time_order()
    moments = late.times if survey.ordered else np.zeros(late.size)
    asked = _choose(late, moments, feedback.is_goal(late), most, seed)
    is_asked = np.zeros(len(log.user_ids), bool)
    is_asked[late.users[asked]] = True
    before = _gathered(early.reduce(_latest_of, Stacked(is_asked)))
    # Sorting by user keeps each one's rows in time order, and those of one moment together.
    everything = Interactions.joined([before, late])
    order = np.argsort(everything.users, kind="stable")
    rows, moments = everything.take(order), np.append(np.full(before.size, np.nan), moments)[order]
    runs = np.flatnonzero(np.append(True, (np.diff(rows.users) != 0) | (np.diff(moments) != 0)))
    run = runs.searchsorted(np.argsort(order)[before.size + asked], side="right") - 1
    stops, ends = runs[run], np.append(runs, rows.size)[run + 1]
    users = rows.users[stops]
    firsts = rows.users.searchsorted(users)
    arrived = late.times.searchsorted(late.times[asked]) * survey.ordered
    # Every user's lists matter alike, but more questions do say more.
    weights = np.bincount(users, minlength=1)[users] ** -0.5
    chosen, lengths = _with_short_copies(stops - firsts, most, seed)
    starts = np.maximum(firsts[chosen], stops[chosen] - lengths)
    bounds = firsts[chosen], starts, stops[chosen], ends[chosen]
    weights = weights[chosen] * np.where(lengths < LATEST_EVENTS, COPY_WEIGHT, 1)
    return early, Questions(late, arrived[chosen], rows, *bounds, weights)


def _choose(late: Interactions, moments: Floats, goal: Mask, most: int, seed: int) -> Ints:
    """A row of each chosen (user, moment), ascending. Users take turns to be chosen."""
    rows = np.flatnonzero(goal)
    numbers = np.unique(moments[rows], return_inverse=True)[1]
    keys = late.users[rows].astype(np.int64) << 32 | numbers
    keys, first = np.unique(keys, return_index=True)
    rows, lots = rows[first], uniform(keys, seed)
    order = np.lexsort((lots, keys >> 32))
    turns = np.arange(len(keys)) - (keys >> 32).searchsorted(keys >> 32)
    return np.sort(rows[order][np.argsort(turns + lots[order])[:most]])


def _with_short_copies(available: Ints, most: int, seed: int) -> tuple[Ints, Ints]:
    """The questions to ask, ascending and some more than once, and how many rows each shows."""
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


def _is_late(shard: LogShard, cut: float, share: float, user_share: float, seed: int) -> Mask:
    if not np.isnan(cut):
        return shard.rows.times >= cut
    return (row_hashes(shard, seed) < share) & (uniform(shard.rows.users, seed + 1) < user_share)


def _early(shard: LogShard, cut: float, share: float, user_share: float, seed: int) -> LogShard:
    return shard.where(~_is_late(shard, cut, share, user_share, seed))


def _late(
    shard: LogShard, cut: float, share: float, user_share: float, seed: int
) -> tuple[Stacked, ...]:
    return tuple(map(Stacked, shard.rows.take(_is_late(shard, cut, share, user_share, seed))))


def _latest_of(shard: LogShard, chosen: Mask) -> tuple[Stacked, ...]:
    owners = shard.rows.users - shard.first_user
    latest = np.arange(shard.rows.size) >= shard.starts[owners + 1] - LATEST_EVENTS
    return tuple(map(Stacked, shard.rows.take(chosen[owners] & latest)))


def _gathered(parts: tuple[Stacked, ...]) -> Interactions:
    return Interactions._make(part.array for part in parts)
