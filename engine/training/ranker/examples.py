"""Asks the held-out cases as the service would have been asked, and keeps what it would see."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions
from foldin.engine.ranking.lists.tiers import first_candidates
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import context_shares
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.ranking.state.orders import VISIT_SECONDS
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trend_counts import TrendCounts
from foldin.engine.training.ranker.cases import Cases
from foldin.engine.types import Floats, Ints, Mask

# A batch's (cases, items) masks have at most about this many cells.
BATCH_CELLS, LEAST_BATCH, LARGEST_BATCH = 8_000_000, 8, 64


class Examples(NamedTuple):
    """A batch of cases, each with its candidates in a row of slots."""

    names: tuple[str, ...]
    # (names, cases, slots)
    features: Floats
    # (cases, slots): how many candidates each slot stands for. 0 marks an empty slot.
    multiples: Floats
    answers: Mask
    seen: Mask
    # (cases, 2): how many answers there are, and how many new ones, among candidates or not.
    n_answers: Ints
    # (cases, contexts)
    shares: Floats
    # (cases,)
    users: Ints
    weights: Floats
    # False for a copy of a case with its history cut short.
    real: Mask

    def open_slots(self, repeats: bool) -> Mask:
        """(cases, slots): those that may be listed."""
        return (self.multiples > 0) & (repeats | ~self.seen)

    def n_wanted(self, repeats: bool) -> Ints:
        """(cases,): how many of the answers may be listed."""
        return self.n_answers[:, 0 if repeats else 1]

    @property
    def answered(self) -> Mask:
        """(cases,): whether an answer is among the candidates."""
        return np.asarray(self.answers.any(axis=1))

    def take(self, chosen: Mask) -> Examples:
        columns = [column[chosen] for column in self[2:]]
        return Examples._make([self.names, self.features[:, chosen], *columns])


class Batch(NamedTuple):
    """Some cases, with the site as it was before the first of them."""

    site: Site
    cases: Cases
    # How many cases came before them.
    start: int
    trends: TrendCounts
    now: Floats


def batches(site: Site, cases: Cases) -> Iterator[Batch]:
    """The held-out rows arrive between the cases, and move the trends and the new items."""
    size, read = int(np.clip(BATCH_CELLS // site.n_items, LEAST_BATCH, LARGEST_BATCH)), 0
    latest = np.append(site.trends.now, cases.activity.times)
    for start in range(0, len(cases), size):
        arrived = cases.arrived[start : start + size]
        rows = cases.activity.take(slice(read, arrived[-1]))
        known = np.where(site.learned.counts["user"][rows.users] > 0, rows.users, -1)
        later, picks, offered = site.with_activity(rows, known)
        trends = site.trends.during(picks, offered.searchsorted(arrived - read))
        yield Batch(site, cases.take(slice(start, start + size)), start, trends, latest[arrived])
        site, read = later, arrived[-1]


def examples(batch: Batch, features: Collection[str], ordered: bool) -> Examples:
    """A case with no answer among its candidates teaches nothing, and its slots stay empty."""
    site, cases = batch.site, batch.cases
    rows, users = cases.histories(), cases.users
    now = _moments_of_asking(batch)
    histories = Histories(site=site, rows=rows, ordered=ordered, now=now, trends=batch.trends)
    evidence, allowed = Evidence(histories, features), np.ones(histories.seen.shape, bool)
    # Rated items and the cart's are never listed, and what a case hides is no fair answer or miss.
    unlisted = rows.take(histories.are_ratings | histories.in_cart)
    hidden = cases.between(cases.firsts, cases.starts), cases.between(cases.unfair, cases.carts)
    for barred in unlisted, *hidden:
        allowed[barred.users, barred.items] = False
    later = cases.between(cases.answers, cases.ends, cases.may_answer)
    goal = later.take(allowed[later.users, later.items])
    answers = Pairs.of(np.unique(goal.users * np.int64(site.n_items) + goal.items), site.n_items)
    new_answers = answers.take(~histories.seen.take(answers.flat))
    pairs, _ = first_candidates(evidence, eligible=allowed, wanted=allowed)
    are_answers = np.isin(pairs.flat, answers.flat, kind="sort")
    answered = np.bincount(pairs.owners[are_answers], minlength=len(users)) > 0
    pairs, are_answers = pairs.take(kept := answered[pairs.owners]), are_answers[kept]
    # The predicted rating proposes no candidates, so only now is it known who must be folded in.
    own_rows = np.where(cases.starts == cases.firsts, users, -1)
    states = _rating_states(site, rows, own_rows, answered)
    liking = Evidence(replace(histories, rating_states=states), {"liking"} & set(features))
    counts = np.bincount(pairs.owners, minlength=histories.count)
    slots = np.arange(counts.max(initial=0) or 1)
    filled = slots < counts[:, None]
    # (cases, slots): the pair in each slot. An empty slot takes the zero after the last pair.
    places = np.where(filled, (np.cumsum(counts) - counts)[:, None] + slots, len(pairs.flat))

    def in_slots(values: NDArray[Any]) -> NDArray[Any]:
        zero = np.zeros((*values.shape[:-1], 1), values.dtype)
        return np.concatenate([values, zero], axis=-1).take(places, axis=-1)

    n_answers = [np.bincount(it.owners, minlength=len(users)) for it in (answers, new_answers)]
    return Examples(
        names=evidence.names + liking.names,
        features=in_slots(np.concatenate([evidence.table(pairs), liking.table(pairs)])),
        multiples=filled.astype(np.float32),
        answers=in_slots(are_answers),
        seen=in_slots(histories.seen.take(pairs.flat)),
        n_answers=np.column_stack(n_answers),
        shares=context_shares(histories),
        users=users,
        weights=cases.weights,
        real=cases.starts <= np.maximum(cases.firsts, cases.stops - LATEST_EVENTS),
    )


def _moments_of_asking(batch: Batch) -> Floats:
    """(cases,). Within a visit, a page asks as soon as it opens, and the pick comes a while later.

    So every other such case is asked at the user's last row, and the rest just before the answer.
    """
    cases = batch.cases
    last = np.where(cases.stops > cases.starts, cases.rows.times[cases.stops - 1], np.nan)
    is_asked_at_once = (batch.now - last <= VISIT_SECONDS) & (cases.stops % 2 == 0)
    return np.where(is_asked_at_once, last, batch.now)


def _rating_states(site: Site, rows: Interactions, own_rows: Ints, needed: Mask) -> Floats | None:
    """(cases, width). Those that are not `needed` keep the prior."""
    if site.ratings is None:
        return None
    rated, predictor = rows.take(rows.types == RATING), site.ratings.predictor
    starts = rated.users.searchsorted(np.arange(len(own_rows) + 1))
    items = site.ratings.rows[rated.items]
    states = predictor.trained("user", np.full(len(own_rows), -1))
    for at in np.flatnonzero(needed).tolist():
        own = slice(starts[at], starts[at + 1])
        states[at] = predictor.fold_in("user", items[own], rated.values[own], int(own_rows[at]))
    return states
