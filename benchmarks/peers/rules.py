"""Lists with no model: what is popular, what is trending, and the user's own history."""

from collections import defaultdict

import numpy as np
import pandas as pd

from benchmarks.logs import Replay, checksum, ndcg, place_in
from benchmarks.peers.lists import best_columns

NAMES = ("Popular", "Trending", "Own history")
# In shares of the trained rows. The first is all but endless: it only puts the later of two
# equally popular items first.
HALF_LIVES = np.array([1e6, 0.0005, 0.005, 0.05])
# In a user's own history, an event counts this much of the next one.
KEEP = 0.98
# Small enough that the slowest trend only fills the places that a history leaves empty.
FILLER = 1e-6


def scores(replay: Replay) -> dict[str, float]:
    """Each rule's NDCG@10. Counts are live, and trending gets its best half-life."""
    # Shuffled, so that the order of the ids cannot break ties in a rule's favour.
    catalogue = pd.Index(sorted(replay.rows["item"].unique(), key=checksum))
    items = catalogue.get_indexer(replay.rows["item"])
    half_lives = HALF_LIVES[:, None] * replay.trained
    counts, counted = np.zeros((len(HALF_LIVES), len(catalogue))), 0
    places = defaultdict(list)
    for row, known, history in zip(replay.asked, replay.known, replay.histories, strict=True):
        counts *= 0.5 ** ((known - counted) / half_lives)
        weights = 0.5 ** ((known - np.arange(counted, known)) / half_lives)
        np.add.at(counts, (slice(None), items[counted:known]), weights)
        counted, own = known, items[history]
        if replay.repeats:
            again = np.bincount(own[::-1], KEEP ** np.arange(len(own)), len(catalogue))
            by_rule = np.vstack([counts, again + FILLER * counts[-1]])
        else:
            by_rule = counts.copy()
            by_rule[:, own] = -1
        for rule, listed in enumerate(best_columns(by_rule).tolist()):
            places[rule].append(place_in(listed, items[row]))
    popular, *rest = (ndcg(np.array(own)) for own in places.values())
    found = [popular, max(rest[: len(HALF_LIVES) - 1]), *rest[len(HALF_LIVES) - 1 :]]
    return dict(zip(NAMES, found, strict=False))  # without repeats there is no own history
