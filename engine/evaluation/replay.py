"""The questions that a replay of a log asks: what will this user pick next?"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foldin.engine.data.events import RATING, Log
from foldin.engine.errors import DataError
from foldin.engine.ranking.state.event_kinds import keys_named
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.types import Ints, Mask

TRAINED_SHARE = 0.9
# So that the most active users do not decide the score.
QUESTIONS_PER_USER = 3
# Enough for a standard error under 0.01. With last events, enough for every user of ML-1M.
MOST_QUESTIONS, MOST_LAST_QUESTIONS = 3000, 6040
# A log has repeats if over this share of its rows repeat a user and item.
REPEATED_SHARE = 0.01
# With last events, histories are rewritten to one event an hour, and all end in the hour from END.
END, HOUR = 1_600_000_000, 3600


@dataclass(frozen=True)
class Replay:
    """Rows before `trained` are trained on. Each question asks for the item of a later row."""

    # In time order.
    log: Log
    trained: int
    # Whether a list may hold items from the user's own history.
    repeats: bool
    # Both (questions,), ascending: the row asked about, and how many rows are known by then.
    asked: Ints
    known: Ints

    @cached_property
    def histories(self) -> list[Ints]:
        """For each question, the known rows of its user, oldest first."""
        users = self.log.rows.users
        by_user = RowsBy(users)
        questions = zip(users[self.asked], self.known, strict=True)
        return [by_user.before(user, known) for user, known in questions]


class RowsBy:
    """Finds the rows of one user, or of one item."""

    def __init__(self, owners: Ints) -> None:
        self._order = np.argsort(owners, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(owners)))

    def before(self, owner: int, stop: int) -> Ints:
        rows = self._order[self._starts[owner] : self._starts[owner + 1]]
        return rows[: rows.searchsorted(stop)]


def replay_of(
    log: Log, *, last: bool = False, repeats: bool = True, goal: Sequence[str] = ()
) -> Replay:
    """Ask about the latest tenth of a log or, with `last`, about each user's last event.

    The log holds events or ratings, not both. Only events of the `goal` types are asked about.
    """
    if np.isnan(log.rows.times).all():
        raise DataError("a replay needs timestamps, and this file has none")
    log = replace(log, rows=log.rows.in_time_order())
    if last:
        log = _ending_together(log, goal)
    rows, times = log.rows, np.nan_to_num(log.rows.times, nan=-np.inf)
    trained = int(times.searchsorted(END if last else times[int(TRAINED_SHARE * rows.size)]))
    if not trained:
        need = "a user with two rows" if last else "rows from before the time of its latest tenth"
        raise DataError(f"there is nothing to train on: this replay needs {need}")
    asked = _sample(log, trained, goal, MOST_LAST_QUESTIONS if last else MOST_QUESTIONS)
    # What happened at the same moment as the answer is not known yet.
    known = np.full(len(asked), trained) if last else times.searchsorted(times[asked])
    keys = rows.users.astype(np.int64) * len(log.item_ids) + rows.items
    _, first_rows, pairs = np.unique(keys, return_index=True, return_inverse=True)
    repeats = repeats and len(first_rows) < (1 - REPEATED_SHARE) * rows.size
    answerable = repeats | (first_rows[pairs[asked]] >= known)
    if not answerable.any():
        raise DataError(
            "there is nothing to ask: the latest rows hold no liked rating or event of the goal"
        )
    return Replay(log, trained, repeats, asked[answerable], known[answerable])


def checksum(*parts: object) -> int:
    """Shuffles things in an order that no library's version can change."""
    return zlib.crc32("|".join(map(str, parts)).encode(errors="replace"))


def _ending_together(log: Log, goal: Sequence[str]) -> Log:
    """Each history up to its last event of the goal. As in the papers, ratings become events."""
    rows = log.rows
    if (rows.types == RATING).all():
        rows = rows._replace(types=np.zeros(rows.size, np.int8), values=np.full(rows.size, np.nan))
        log = replace(log, rows=rows, type_names=("pick",))
    aimed = np.flatnonzero(_is_wanted(log, goal))
    # A user who never reached the goal is asked nothing, so all of that history is trained on.
    ends = np.full(len(log.user_ids), -1)
    np.maximum.at(ends, rows.users[aimed], aimed)
    unasked = ends < 0
    rows = rows.take(unasked[rows.users] | (np.arange(rows.size) <= ends[rows.users]))
    hours_left = _turns(rows.users[::-1])[::-1] + unasked[rows.users]
    offsets = np.array([checksum(user) % HOUR for user in log.user_ids.ids.tolist()])
    times = (END - HOUR * hours_left + offsets[rows.users]).astype(np.float64)
    rows = rows._replace(times=times, arrivals=np.arange(rows.size))
    return replace(log, rows=rows.in_time_order())


def _sample(log: Log, trained: int, goal: Sequence[str], most: int) -> Ints:
    """Row numbers from `trained` on, ascending."""
    later = trained + np.flatnonzero(_is_wanted(log, goal)[trained:])
    rows = log.rows.take(later)
    ids = log.user_ids.ids[rows.users].tolist(), log.item_ids.ids[rows.items].tolist()
    later = later[np.argsort(list(map(checksum, *ids, later.tolist())), kind="stable")]
    return np.sort(later[_turns(log.rows.users[later]) < QUESTIONS_PER_USER][:most])


def _is_wanted(log: Log, goal: Sequence[str]) -> Mask:
    """The events of the goal, or the ratings above the mean. Equal ratings all count."""
    rows = log.rows
    if (rows.types == RATING).all():
        liked: Mask = (rows.values > rows.values.mean()) | (np.ptp(rows.values) == 0)
        return liked
    aimed = np.isin(rows.types, keys_named(log.type_names, goal or log.type_names))
    return np.asarray(aimed & Feedback.of(None, log.type_names, goal).kinds.are_positive(rows))


def _turns(users: Ints) -> Ints:
    """(rows,): how many earlier rows have the same user."""
    order, turns = np.argsort(users, kind="stable"), np.empty(len(users), np.int64)
    turns[order] = np.arange(len(users)) - users[order].searchsorted(users[order])
    return turns
