"""A trained ranker: what it knows of the items, and how it mixes the signals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.data.ratings import Vocabulary
from foldin.engine.models.als.model import AlsFit
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.formula import Formula
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.signals.taste import user_vectors
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.ranking.state.rated_items import RatedItems
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trends import POPULAR
from foldin.engine.types import SIDES, Floats, Ints, Side

# Repeats would crowd discovery out of a single mixer, so there is one with them and one without.
Mode = Literal["mix", "exclude"]
MODES: tuple[Mode, Mode] = ("mix", "exclude")


class Person(NamedTuple):
    """Whom a list is for."""

    # Their events and ratings, oldest first. `items` holds positions, and -1 for an unknown item.
    history: Interactions
    # Their state under the rating model, if there is one.
    rating_state: Floats | None = None
    # Their trained row, if nothing has changed since. Only a format 1 model needs it.
    trained_row: int = -1


@dataclass(frozen=True)
class Ranker:
    ids: dict[Side, Vocabulary]
    feedback: Feedback
    learned: Representations
    # Whether the log had usable times.
    ordered: bool
    mixers: Mapping[Mode, Mixer | Formula]
    # The trained users' histories, sorted by user. The service has them in SQL, and keeps none.
    histories: Interactions | None = None

    @classmethod
    def untrained(cls, feedback: Feedback) -> Ranker:
        """It knows no id yet, so everything folds in, under the default weights."""
        counts: dict[Side, Ints] = dict.fromkeys(SIDES, np.zeros(0, np.int32))
        learned = Representations.of_als(counts, AlsFit.blank(counts))
        ids = {side: Vocabulary([]) for side in SIDES}
        return cls(ids, feedback, learned, True, dict.fromkeys(MODES, Mixer.default()))

    @classmethod
    def by_formula(
        cls,
        ids: dict[Side, Vocabulary],
        counts: dict[Side, Ints],
        als: AlsFit,
        feedback: Feedback,
    ) -> Ranker:
        """The ranker of a format 1 model."""
        learned = Representations.of_als(counts, als)
        learned.trends.counts[POPULAR] = counts["item"]
        return cls(ids, feedback, learned, False, dict.fromkeys(MODES, Formula()))

    @property
    def is_formula(self) -> bool:
        return isinstance(self.mixers["mix"], Formula)

    def is_finite(self) -> bool:
        weights = [mixer.weights for mixer in self.mixers.values() if isinstance(mixer, Mixer)]
        als = self.learned.als.shared, self.learned.user_vectors.scales, self.learned.factors
        return all(np.isfinite(own).all() for own in (*als, *weights))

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

    def evidence(self, site: Site, *people: Person) -> Evidence:
        return Evidence(self._batch_of(site, people))

    def user_vector(self, site: Site, person: Person) -> Floats:
        """(rank,): the person's ALS vector."""
        return np.asarray(user_vectors(self._batch_of(site, [person]))[0])

    def _batch_of(self, site: Site, people: Sequence[Person]) -> Histories:
        own = [_usable(site, person.history, at) for at, person in enumerate(people)]
        rows = own[0] if len(own) == 1 else Interactions.joined(own)
        # The trends may lag behind the user's own latest event.
        now = np.array([np.fmax.reduce(it.times, initial=site.trends.now) for it in own])
        states = [person.rating_state for person in people if person.rating_state is not None]
        histories = Histories(
            *(site, rows, self.feedback.grades(rows), self.ordered, now, site.trends.current),
            rating_states=np.array(states) if states else None,
        )
        return self._for_formula(histories, people) if self.is_formula else histories

    def _for_formula(self, histories: Histories, people: Sequence[Person]) -> Histories:
        """With the ALS states that a format 1 model gave, which count unknown items too."""
        unknown = [np.count_nonzero(person.history.items < 0) for person in people]
        states = self.learned.als.user_states(
            user_vectors(histories), histories.n_distinct + unknown
        )
        rows = np.array([person.trained_row for person in people])
        states[rows >= 0] = self.learned.user_states(rows[rows >= 0])
        return replace(histories, als_states=states)


def _usable(site: Site, history: Interactions, owner: int) -> Interactions:
    """The rows on known items, those with no credible time first."""
    if history.items.min(initial=0) < 0:
        history = history.take(history.items >= 0)
    rows = site.credible(history._replace(users=np.full(history.size, owner, np.int32)))
    if (undated := np.isnan(rows.times)).any() and (undated[1:] > undated[:-1]).any():
        rows = rows._replace(arrivals=np.arange(rows.size)).in_time_order()
    return rows
