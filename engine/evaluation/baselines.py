"""Lists with no model: what is popular, what is trending, what follows what, and own items."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from foldin.engine.evaluation.metrics import LIST_LENGTH, ndcg, place_in
from foldin.engine.evaluation.replay import Replay, checksum
from foldin.engine.types import Floats, Ints

RULES = ("popular", "trending", "follows", "own_history")
# In shares of the trained rows. The first is all but endless: it only puts the later of two
# equally popular items first.
HALF_LIVES = np.array([1e6, 0.0005, 0.005, 0.05])
# In a user's own history, an event counts this much of the next one.
KEEP = 0.98
# Small enough that the slowest trend only fills the places that a history leaves empty.
FILLER = 1e-6
# The forms of `follows`: how many steps on an item still counts, by 1 / steps; how much an event
# counts beside the next; and the power of its own count that a follower is divided by.
WINDOWS, FOLLOWS_KEEPS, DAMPINGS = (1, 3, 10), (0, 0.5, 0.8), (0, 0.3)
# It reads so many of a history's latest events.
FOLLOWED = 20


def rule_places(replay: Replay) -> dict[str, Ints]:
    """Where each rule lists each question's answer. Without repeats there is no own history.

    Counts are live, and a rule gets the form that does best on these very questions.
    """
    # Shuffled, so that the order of the ids cannot break ties in a rule's favour.
    shuffled = np.argsort(list(map(checksum, replay.log.item_ids.ids.tolist())), kind="stable")
    items, half_lives = shuffled.argsort()[replay.log.rows.items], HALF_LIVES * replay.trained
    counts, counted, places = np.zeros((len(HALF_LIVES), len(shuffled))), 0, []
    for row, known, history in zip(replay.asked, replay.known, replay.histories, strict=True):
        for own, half_life in zip(counts, half_lives, strict=True):
            own *= 0.5 ** ((known - counted) / half_life)
            ages = known - np.arange(counted, known)
            np.add.at(own, items[counted:known], 0.5 ** (ages / half_life))
        counted, had = known, items[history]
        if replay.repeats:
            again = np.bincount(had[::-1], KEEP ** np.arange(len(had)), len(shuffled))
            scores = np.vstack([counts, again + FILLER * counts[-1]])
        else:
            scores = counts.copy()
            scores[:, had] = -1
        # An item that nobody has picked yet is in the scores, but no rule could know of it.
        answer = items[row] if counts[0, items[row]] else None
        places.append([place_in(listed, answer) for listed in best_columns(scores).tolist()])
    by_rule = np.array(places).T
    trending = max(by_rule[1 : len(HALF_LIVES)], key=ndcg)
    follows = max(_places_by_follows(replay, items), key=ndcg)
    found = [by_rule[0], trending, follows, *by_rule[len(HALF_LIVES) :]]
    return dict(zip(RULES, found, strict=False))


def _places_by_follows(replay: Replay, items: Ints) -> Iterator[Ints]:
    """For each form of the rule. It counts the trained rows, and ties go to the more popular."""
    users, size = replay.log.rows.users[: replay.trained], len(replay.log.item_ids)
    order = np.argsort(users, kind="stable")
    users, picks = users[order], items[order]
    counts, answers = np.bincount(picks, minlength=size), items[replay.asked]
    table: sparse.csr_array = sparse.csr_array((size, size))
    for steps in range(1, max(WINDOWS) + 1):
        same = np.flatnonzero(users[steps:] == users[:-steps])
        entries = np.full(len(same), 1 / steps), (picks[same], picks[same + steps])
        table = table + sparse.csr_array(entries, (size, size))
        if steps not in WINDOWS:
            continue
        shares = sparse.csr_array(table / (table.sum(axis=1)[:, None] + 1))
        places = np.full((len(FOLLOWS_KEEPS), len(DAMPINGS), len(answers)), LIST_LENGTH)
        dampings = (counts + 1.0) ** -np.array(DAMPINGS)[:, None]
        for at, history in enumerate(replay.histories):
            latest = items[history[::-1][:FOLLOWED]]
            weights = np.power.outer(FOLLOWS_KEEPS, np.arange(len(latest)))
            scores = (weights @ shares[latest])[:, None] * dampings + FILLER**2 * counts
            if not replay.repeats:
                scores[..., items[history]] = -1
            if counts[answer := answers[at]]:
                ahead = (scores[..., :answer] >= scores[..., answer, None]).sum(axis=-1)
                places[..., at] = ahead + (scores[..., answer:] > scores[..., answer, None]).sum(
                    axis=-1
                )
        yield from places.clip(max=LIST_LENGTH).reshape(-1, len(answers))


def best_columns(scores: Floats) -> Ints:
    """The columns of the ten highest scores in each row, best first."""
    best = np.argpartition(-scores, min(LIST_LENGTH, scores.shape[-1] - 1))[..., :LIST_LENGTH]
    return np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, -1)), -1)
