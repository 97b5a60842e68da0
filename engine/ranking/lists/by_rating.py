"""The list under `rank=rating`: items by the rating that one person is likely to give them."""

import numpy as np

from foldin.engine.ranking.arrays.ranked import best_places
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.state.rating_sketch import cautious
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import Floats, Ints, Mask

# A catalogue of up to this many items is scored exactly. In a larger one, a sketch estimates every
# score, and this many of the best are then made exact. Neither depends on the depth that is asked
# for, so pages never overlap.
MOST_EXACT, SHORTLIST = 10_000, 300


def ranks_by_rating(site: Site, person: Person) -> bool:
    """Whether there is a rating to predict."""
    ratings = site.ratings
    return bool(ratings and person.rating_state is not None and not ratings.predictor.scale.is_flat)


def best_rated(site: Site, person: Person, wanted: Mask, n: int) -> tuple[Ints, Floats]:
    """The positions and scores of the best `n` wanted items. The unrated ones come last."""
    ratings, user = site.ratings, person.rating_state
    assert ratings and site.sketch and user is not None
    predictor, beliefs = ratings.predictor, site.credibility.beliefs(site.n_items)
    unknown = float(cautious(*predictor.moments(user, predictor.trained("item", -1))[:2]))

    def doubted(scores: Floats, beliefs: Floats) -> Floats:
        """An item keeps only the believed share of its lead over an unknown item."""
        return np.asarray(scores - (1 - beliefs) * np.maximum(scores - unknown, 0))

    def exact(positions: Ints) -> Floats:
        return doubted(cautious(*ratings.moments(user, positions)[:2]), beliefs[positions])

    is_large = len(ratings.rows) > MOST_EXACT
    rated, positions, scores = ratings.rated_mask(site.n_items), np.zeros(0, np.intp), np.zeros(0)
    for group in (rated, ~rated):
        if len(positions) < n and len(members := np.flatnonzero(wanted & group)):
            if is_large and len(members) > SHORTLIST:
                estimates = site.sketch.scores(ratings, user, site.n_items, group is not rated)
                own = doubted(estimates, beliefs)[members]
                shortlist = best_places(own, SHORTLIST)
                own[shortlist] = exact(members[shortlist])
            else:
                own = exact(members)
            top = best_places(own, n - len(positions))
            positions, scores = np.append(positions, members[top]), np.append(scores, own[top])
    return positions, np.minimum.accumulate(scores)
