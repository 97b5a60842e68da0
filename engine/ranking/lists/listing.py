"""One person's list, to any depth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from foldin.engine.data.events import RATING
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.arrays.ranked import Ranked, Ranking, deepening
from foldin.engine.ranking.lists import impersonal
from foldin.engine.ranking.lists.by_rating import best_rated, ranks_by_rating
from foldin.engine.ranking.lists.given_order import GivenOrder
from foldin.engine.ranking.lists.likeness import SHORTLIST
from foldin.engine.ranking.lists.similar_items import similar_items
from foldin.engine.ranking.lists.tiers import Offsets, Tier, first_tiers, tiers
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.ranker import Person, Ranker
from foldin.engine.ranking.state.orders import with_cart
from foldin.engine.ranking.state.sessions import next_moment
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.steering.rules import Rules
from foldin.engine.types import Ints, Mask

Rank = Literal["relevance", "together", "rating", "trending", "popular", "newest"]
# These are about one item, and not about the person.
ItemRank = Literal["similar"]
Repeats = Literal["mix", "exclude", "only"]
# How many items the first run by rating has under rules: the first few pages.
RATED_DEPTH = 64
# Of a larger cart, only the last so many items are read.
LARGEST_CART = 100
# These are by a mixer.
LEARNED_RANKS = ("relevance", "together")
NO_CART = np.zeros(0, np.int64)


class ListQuery(NamedTuple):
    # How many items are wanted, from the top.
    n: int
    rank: Rank | ItemRank = "relevance"
    repeats: Repeats = "mix"
    # (items,): the items that exist and are not hidden; and of those, the ones that pass filters.
    visible: Mask | None = None
    wanted: Mask | None = None
    # Positions that the user has had events on, where the history is too long to show them all.
    had: Ints | None = None
    rules: Rules = Rules()
    # For `newest`: all positions, the latest to be added first.
    by_age: Ints | None = None
    # For `similar`: the item's position, or -1 if it is unknown; and the rating model, if any.
    item: int = -1
    ratings: RatingModel | None = None
    # For `together`: the distinct positions that are in the order already.
    cart: Ints = NO_CART
    given_order: GivenOrder | None = None
    # For `relevance`: what a shelf has learned from its showings.
    offsets: Offsets = None


def top_items(ranker: Ranker, site: Site, person: Person, query: ListQuery) -> Ranked:
    return Listing(ranker, site, person, query).top()


def top_of_each(listings: Sequence["Listing"]) -> list[Ranked]:
    """Finding many lists' first tiers together is several times quicker."""
    groups = defaultdict[tuple[int, int], list[Listing]](list)
    for listing in listings:
        if listing.rank in LEARNED_RANKS:
            groups[id(listing.site), id(listing.mixer)].append(listing)
    firsts: dict[Listing, Tier] = {}
    for group in groups.values():
        ranker, site, mixer = group[0].ranker, group[0].site, group[0].mixer
        found = first_tiers(
            mixer,
            Evidence(ranker.batch(site, [it.asker for it in group]), mixer.feature_set),
            eligible=np.array([it.eligible for it in group]),
            wanted=np.array([it.wanted for it in group]),
            offsets=[it.query.offsets for it in group],
        )
        firsts.update(zip(group, found, strict=True))
    return [listing.top(firsts.get(listing)) for listing in listings]


@dataclass(frozen=True, eq=False)
class Listing:
    """One person's list. It keeps its evidence, from which its reasons are read."""

    ranker: Ranker
    site: Site
    person: Person
    query: ListQuery

    @property
    def rank(self) -> Rank | ItemRank:
        """The one asked for, unless there is no rating to rank by, or no cart."""
        unrated = self.query.rank == "rating" and not ranks_by_rating(self.site, self.person)
        cartless = self.query.rank == "together" and not len(self.query.cart)
        return "relevance" if unrated or cartless else self.query.rank

    @cached_property
    def asker(self) -> Person:
        """The person as the signals read them."""
        if self.rank != "together":
            return self.person
        history, cart = self.person.history, self.query.cart[-LARGEST_CART:]
        return self.person._replace(
            history=with_cart(history, cart, next_moment(self.site, history))
        )

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.ranker.batch(self.site, [self.asker]), self.mixer.feature_set)

    @cached_property
    def mixer(self) -> Mixer:
        if self.rank == "together":
            return self.ranker.mixer("together")
        history = self.person.history
        has_events = history.items[history.types != RATING].max(initial=-1) >= 0
        may_repeat = has_events and self.query.repeats != "exclude"
        return self.ranker.mixer("mix" if may_repeat else "exclude")

    @cached_property
    def wanted(self) -> Mask:
        return self.eligible if self.query.wanted is None else self.eligible & self.query.wanted

    def top(self, first: Tier | None = None) -> Ranked:
        """`first` is its first tier, if that has been found already."""
        ranking = self._ranking(first)
        if self.query.given_order:
            ranking = self.query.given_order.blended(ranking, self.wanted)
        return self.query.rules.top(ranking, self.wanted, self.query.n)

    def _ranking(self, first: Tier | None) -> Ranking:
        site, person = self.site, self.person

        def by_relevance(wanted: Mask) -> Iterator[Ranked]:
            found = tiers(
                self.mixer,
                lambda: self.evidence,
                eligible=self.eligible,
                wanted=wanted,
                offsets=self.query.offsets,
                first=first,
            )
            for positions, logits in found:
                # Roughly the chance that the item is the user's next.
                yield Ranked(positions, expit(logits))

        def by_rating(wanted: Mask, n: int) -> Ranked:
            return Ranked(*best_rated(site, person, wanted, n))

        def by_likeness(wanted: Mask, n: int) -> Ranked:
            if self.query.item < 0:
                return Ranked.joined([])
            return similar_items(site, self.query.ratings, self.query.item, n, wanted)

        match self.rank:
            case "relevance" | "together":
                return by_relevance
            case "rating":
                # A run costs much the same at any depth, so without rules one does it all.
                has_rules = self.query.rules.boosts or self.query.rules.caps
                return deepening(by_rating, RATED_DEPTH if has_rules else max(self.query.n, 1))
            case "trending":
                return impersonal.trending(site)
            case "popular":
                return impersonal.popular(site)
            case "similar":
                return deepening(by_likeness, SHORTLIST)
            case "newest":
                assert self.query.by_age is not None
                return impersonal.newest(self.query.by_age)

    @cached_property
    def eligible(self) -> Mask:
        query, history = self.query, self.person.history
        visible = np.ones(self.site.n_items, bool) if query.visible is None else query.visible
        known = history.items >= 0
        had = history.items[known]
        if query.had is not None:
            had = np.append(had, query.had)
        if query.repeats == "only":
            eligible = np.zeros_like(visible)
            eligible[had] = visible[had]
        else:
            eligible = visible.copy()
        if query.repeats == "exclude":
            eligible[had] = False
        eligible[query.cart] = False
        if query.rank != "similar":
            eligible[history.items[known & (history.types == RATING)]] = False
            if self.person.rejected is not None:
                eligible[self.person.rejected] = False
        return eligible
