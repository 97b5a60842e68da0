"""A trained ranker: what it knows of the items, and how it mixes the signals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.data.ratings import Vocabulary
from foldin.engine.models.als.model import AlsFit
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.scoring.click_model import ClickModel
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.signals import CART_SIGNALS, NEXT_SIGNALS, features_of
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.rated_items import RatedItems
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.ranking.state.site import Site
from foldin.engine.types import SIDES, Floats, Ints, Side

DEFAULT_MIXER, DEFAULT_CART_MIXER = (
    Mixer.default([it.name for it in features_of(signals) if it.default])
    for signals in (NEXT_SIGNALS, CART_SIGNALS)
)


class Person(NamedTuple):
    """Whom a list is for."""

    # Their events and ratings, oldest first. `items` holds positions, and -1 for an unknown item.
    history: Interactions
    # Their state under the rating model, if there is one.
    rating_state: Floats | None = None
    # The positions that they have sent back or disliked.
    rejected: Ints | None = None

    @classmethod
    def of(cls, site: Site, rows: Interactions, rating_state: Floats | None) -> Person:
        """From all that they did, of which some may have been taken back or say nothing."""
        # Unsaved rows do not name their user.
        kept, rejected = site.kinds.standing(rows._replace(users=np.zeros(rows.size, np.int32)))
        return cls(rows if kept.all() else rows.take(kept), rating_state, rejected[rejected >= 0])


@dataclass(frozen=True)
class Ranker:
    ids: dict[Side, Vocabulary]
    feedback: Feedback
    learned: Representations
    # Whether the log had usable times.
    ordered: bool
    # By the question that each answers.
    mixers: Mapping[str, Mixer]
    # The trained users' histories, sorted by user. The service has them in SQL, and keeps none.
    histories: Interactions | None = None
    # Only shelves use it.
    clicks: ClickModel = field(default_factory=ClickModel.usual)

    @classmethod
    def untrained(cls, feedback: Feedback) -> Ranker:
        """It knows no id yet, so everything folds in, under the default weights."""
        counts: dict[Side, Ints] = dict.fromkeys(SIDES, np.zeros(0, np.int32))
        learned = Representations.of_als(counts, AlsFit.blank(counts))
        ids = {side: Vocabulary([]) for side in SIDES}
        return cls(ids, feedback, learned, ordered=True, mixers={})

    def mixer(self, question: str) -> Mixer:
        """A question that training did not learn gets the default weights."""
        return self.mixers.get(
            question, DEFAULT_CART_MIXER if question == "together" else DEFAULT_MIXER
        )

    def is_finite(self) -> bool:
        weights = [mixer.weights for mixer in self.mixers.values()]
        als = self.learned.als.shared, self.learned.user_vectors.scales, self.learned.factors
        return all(np.isfinite(own).all() for own in (*als, *weights, self.clicks.weights))

    def site(self, ratings: RatingModel | None) -> Site:
        """The catalogue as it was trained on."""
        rated = None
        if ratings:
            rows = ratings.rows("item", self.ids["item"].ids)
            rated = RatedItems.of(ratings.predictor(), rows)
        return Site.of(self.learned, self.feedback, rated)

    def history_of(self, row: int) -> Interactions:
        """Of the trained user in this row, if histories were kept."""
        if self.histories is None:
            return Interactions.empty()
        return self.histories.take(slice(*self.histories.users.searchsorted([row, row + 1])))

    def batch(self, site: Site, people: Sequence[Person]) -> Histories:
        """Their histories, as the signals read them."""
        own = [_usable(site, person.history, at) for at, person in enumerate(people)]
        states = [person.rating_state for person in people if person.rating_state is not None]
        return Histories(
            site=site,
            rows=own[0] if len(own) == 1 else Interactions.joined(own),
            ordered=self.ordered,
            # The trends may lag behind the user's own latest event.
            now=np.array([np.fmax.reduce(it.times, initial=site.now) for it in own]),
            trends=site.trends.current,
            rating_states=np.array(states) if states else None,
        )


def _usable(site: Site, history: Interactions, owner: int) -> Interactions:
    """The rows on known items, those with no credible time first."""
    if history.items.min(initial=0) < 0:
        history = history.take(history.items >= 0)
    rows = site.credible(history._replace(users=np.full(history.size, owner, np.int32)))
    undated = np.isnan(rows.times)
    is_out_of_order = (undated[1:] > undated[:-1]).any()
    if is_out_of_order:
        rows = rows._replace(arrivals=np.arange(rows.size)).in_time_order()
    return rows
