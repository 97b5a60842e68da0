"""A model's lists, with the people and the catalogue laid out as the service lays them out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.data.ratings import Id
from foldin.engine.library.histories import latest
from foldin.engine.library.subjects import Folded, Subject, rating_states, rating_values
from foldin.engine.ranking.arrays.ranked import Ranked
from foldin.engine.ranking.lists.likeness import SHORTLIST, highest
from foldin.engine.ranking.lists.listing import ListQuery, Repeats, top_items
from foldin.engine.ranking.lists.similar_items import similar_items
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.state.feedback import OTHER_TYPE
from foldin.engine.ranking.state.sessions import next_moment, with_unsaved
from foldin.engine.ranking.state.site import Site
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import Floats, Ints, Side

Scored = list[tuple[Subject, float]]


@dataclass(frozen=True)
class Lists:
    trained: TrainedModel

    def recommend(
        self,
        user: Subject,
        n: int,
        repeats: Repeats = "mix",
        exclude: Sequence[Subject] = (),
        candidates: Sequence[Subject] | None = None,
    ) -> Scored:
        ranker = self.trained.ranker
        excluded = {id(one) for one in exclude}
        new = [it for it in candidates or () if isinstance(it, Folded) and id(it) not in excluded]
        site, person = self._site_with(new), self._person(user)
        # The last entry takes the unknown ids.
        wanted = np.full(site.n_items + 1, candidates is None)
        wanted[self._rows(candidates or ())] = wanted[len(ranker.ids["item"]) :] = True
        wanted[self._rows(exclude)] = False
        had = person.history.items[person.history.items >= 0]
        query = ListQuery(n, repeats=repeats, wanted=wanted[:-1], had=had)
        person = person._replace(history=latest(person.history))
        return self._named(top_items(ranker, site, person, query), new)

    def similar_items(self, item: Subject, n: int) -> Scored:
        ranker, ratings = self.trained.ranker, self.trained.ratings
        size = len(ranker.ids["item"])
        new = [item] if isinstance(item, Folded) else []
        position = size if new else int(self._rows([item])[0])
        if position < 0:
            ranked = Ranked(np.zeros(0, np.intp), np.zeros(0))
        else:
            ranked = similar_items(self._site_with(new), ratings, position, n)
        if not len(ranked.positions) and not 0 <= position < size:
            # The prior is equally unlike every item.
            rows = highest(np.zeros(size, np.float32), max(SHORTLIST, n))[:n]
            ranked = Ranked(rows, np.zeros(len(rows)))
        return self._named(ranked)

    def _person(self, user: Subject) -> Person:
        ranker, site = self.trained.ranker, self.trained.site
        state = self._rating_states("user", [user])[0] if self.trained.ratings else None
        if not isinstance(user, Folded):
            (row,) = ranker.ids["user"].rows([user])
            return Person.of(site, ranker.history_of(row), state)
        values, type_of = rating_values(user, "user"), ranker.feedback.type_of
        rated = Interactions.of_items(self._rows(list(user.ratings)), RATING, values=values)
        session = Interactions.of_items(
            self._rows([item for item, _ in user.events]),
            [type_of(name) if name else self._usual_type for _, name in user.events],
        )
        return Person.of(site, with_unsaved(site, Interactions.empty(), rated, session), state)

    def _site_with(self, new: Sequence[Folded]) -> Site:
        """The catalogue with these items after the trained ones."""
        first = self.trained.site.n_items
        site = self.trained.site.widened(first + len(new))
        described = {at: one.features for at, one in enumerate(new, first) if one.features}
        if described:
            site = site.with_content(np.array(list(described)), list(described.values()))
        for position, item in enumerate(new, first):
            if len(values := rating_values(item, "item")):
                site = self._with_ratings(site, position, item, values)
        if site.ratings is None or not new:
            return site
        positions = first + np.arange(len(new))
        unrated = positions[[not item.ratings for item in new]]
        states = self._rating_states("item", new)
        return replace(site, ratings=site.ratings.with_states(positions, states, unrated))

    def _with_ratings(self, site: Site, position: int, item: Folded, values: Floats) -> Site:
        rows = Interactions.of_items(
            np.full(len(values), position), RATING, next_moment(site), values
        )
        raters = self.trained.ranker.ids["user"].rows(item.ratings)
        return site.with_activity(rows._replace(users=np.arange(rows.size)), raters)[0]

    def _rating_states(self, side: Side, subjects: Sequence[Subject]) -> Floats:
        return rating_states(self.trained.require_ratings(), side, subjects)

    @cached_property
    def _usual_type(self) -> int:
        """What an event with no type counts as: the most frequent one."""
        types = (self.trained.ranker.histories or Interactions.empty()).types
        counts = np.bincount(types[types != RATING])
        return int(counts.argmax()) if len(counts) else OTHER_TYPE

    def _rows(self, items: Sequence[Subject]) -> Ints:
        ids: list[Id] = [one for one in items if not isinstance(one, Folded)]
        return self.trained.ranker.ids["item"].rows(ids)

    def _named(self, ranked: Ranked, new: Sequence[Folded] = ()) -> Scored:
        ids = self.trained.ranker.ids["item"].ids
        items = [ids.item(at) if at < len(ids) else new[at - len(ids)] for at in ranked.positions]
        return list(zip(items, ranked.scores.tolist(), strict=True))
