"""Lists with no model: what is popular, what is trending, and the user's own history."""

import numpy as np

from foldin.engine.evaluation.metrics import LIST_LENGTH, ndcg, place_in
from foldin.engine.evaluation.replay import Replay, checksum
from foldin.engine.types import Floats, Ints

RULES = ("popular", "trending", "own_history")
# In shares of the trained rows. The first is all but endless: it only puts the later of two
# equally popular items first.
HALF_LIVES = np.array([1e6, 0.0005, 0.005, 0.05])
# In a user's own history, an event counts this much of the next one.
KEEP = 0.98
# Small enough that the slowest trend only fills the places that a history leaves empty.
FILLER = 1e-6


def rule_places(replay: Replay) -> dict[str, Ints]:
    """Where each rule lists each question's answer. Without repeats there is no own history.

    Counts are live, and trending gets the half-life that does best on these very questions.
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
    return dict(zip(RULES, [by_rule[0], trending, *by_rule[len(HALF_LIVES) :]], strict=False))


def best_columns(scores: Floats) -> Ints:
    """The columns of the ten highest scores in each row, best first."""
    best = np.argpartition(-scores, min(LIST_LENGTH, scores.shape[-1] - 1))[..., :LIST_LENGTH]
    return np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, -1)), -1)
