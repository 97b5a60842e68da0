"""Users whose ALS vectors point the same way, and who rate alike."""

import numpy as np

from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.likeness import SHORTLIST, highest, rating_likeness, reliability
from foldin.engine.ranking.scoring.ranker import Ranker
from foldin.engine.types import Floats, Mask


def similar_users(
    ranker: Ranker,
    vector: Floats,
    n: int,
    allowed: Mask,
    rated: tuple[RatingModel, Floats] | None = None,
) -> Ranked:
    """The rows of the users who are most like one with this ALS vector. Scores are at most 1.

    `rated` is the rating model and the user's state in it, if they have ratings.
    """
    counts = ranker.learned.counts["user"]
    if not (counts.any() and (vector.any() or rated)):
        return Ranked(np.zeros(0, np.intp), np.zeros(0))
    scores = ranker.learned.user_vectors.cosines(vector) * reliability(counts, counts)
    rows = highest(np.where(allowed & (counts > 0), scores, -np.inf), max(SHORTLIST, n))
    scores = scores[rows]
    if rated:
        model, state = rated
        rated_rows = model.ids["user"].rows(ranker.ids["user"].ids[rows])
        states = np.vstack([state, model.predictor().trained("user", rated_rows)])
        if (likeness := rating_likeness(model, "user", states)).any():
            scores = (scores + likeness * reliability(counts[rows], counts)) / 2
    order = np.lexsort((rows, -scores))[:n]
    return Ranked(rows[order], scores[order])
