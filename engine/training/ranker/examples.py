"""Asks the held-out questions as the service would have been asked, and keeps what it would see."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import context_shares
from foldin.engine.ranking.state.histories import Histories, Pairs
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trend_counts import TrendCounts
from foldin.engine.training.ranker.holdout import Questions
from foldin.engine.types import Floats, Ints, Mask

# A batch's (questions, items) masks have at most about this many cells.
BATCH_CELLS, LEAST_BATCH, LARGEST_BATCH = 8_000_000, 8, 64


class Examples(NamedTuple):
    """A batch of questions, each with its candidates in a row of slots."""

    names: tuple[str, ...]
    # (names, questions, slots)
    features: Floats
    # (questions, slots): how many candidates each slot stands for. 0 marks an empty slot.
    multiples: Floats
    answers: Mask
    seen: Mask
    # (questions, 2): how many answers there are, and how many new ones, among candidates or not.
    n_answers: Ints
    # (questions, contexts)
    shares: Floats
    # (questions,)
    users: Ints
    weights: Floats
    # False for a copy of a question with its history cut short.
    real: Mask

    @property
    def answered(self) -> Mask:
        """(questions,): whether an answer is among the candidates."""
        return np.asarray(self.answers.any(axis=1))

    def take(self, chosen: Mask) -> Examples:
        columns = [column[chosen] for column in self[2:]]
        return Examples._make([self.names, self.features[:, chosen], *columns])


class Batch(NamedTuple):
    """Some questions, with the site as it was before the first of them."""

    site: Site
    part: slice
    trends: TrendCounts
    now: Floats


def batches(site: Site, questions: Questions) -> Iterator[Batch]:
    """The held-out rows arrive between the questions, and move the trends and the new items."""
    size, read = int(np.clip(BATCH_CELLS // site.n_items, LEAST_BATCH, LARGEST_BATCH)), 0
    latest = np.append(site.trends.now, questions.activity.times)
    for start in range(0, len(questions), size):
        arrived = questions.arrived[start : start + size]
        rows = questions.activity.take(slice(read, arrived[-1]))
        known = np.where(site.learned.counts["user"][rows.users] > 0, rows.users, -1)
        later, picks, offered = site.with_activity(rows, known)
        trends = site.trends.during(picks, offered.searchsorted(arrived - read))
        yield Batch(site, slice(start, start + size), trends, latest[arrived])
        site, read = later, arrived[-1]


def examples(batch: Batch, questions: Questions, ordered: bool) -> Examples:
    """A question with no answer among its candidates teaches nothing, and its slots stay empty."""
    site, part = batch.site, batch.part
    starts, stops = questions.starts[part], questions.stops[part]
    rows, users = questions.between(starts, stops), questions.rows.users[stops]
    histories = Histories(site, rows, site.feedback.grades(rows), ordered, batch.now, batch.trends)
    evidence, allowed = Evidence(histories), np.ones(histories.seen.shape, bool)
    # Rated items are never listed. What a shortened history hides is no fair answer or miss.
    for barred in (
        rows.take(rows.types == RATING),
        questions.between(questions.firsts[part], starts),
    ):
        allowed[barred.users, barred.items] = False
    later = questions.between(stops, questions.ends[part])
    goal = later.take(site.feedback.is_goal(later) & allowed[later.users, later.items])
    answers = Pairs.of(np.unique(goal.users * np.int64(site.n_items) + goal.items), site.n_items)
    new_answers = answers.take(~histories.seen.take(answers.flat))
    pairs = evidence.candidates(allowed)
    are_answers = np.isin(pairs.flat, answers.flat, kind="sort")
    answered = np.bincount(pairs.owners[are_answers], minlength=len(users)) > 0
    pairs, are_answers = pairs.take(kept := answered[pairs.owners]), are_answers[kept]
    # The predicted rating proposes no candidates, so only now is it known who must be folded in.
    own_rows = np.where(starts == questions.firsts[part], users, -1)
    states = _rating_states(site, rows, own_rows, answered)
    liking = Evidence(replace(histories, rating_states=states), {"liking"})
    counts = np.bincount(pairs.owners, minlength=histories.count)
    slots = np.arange(counts.max(initial=0) or 1)
    filled = slots < counts[:, None]
    # (questions, slots): the pair in each slot. An empty slot takes the zero after the last pair.
    places = np.where(filled, (np.cumsum(counts) - counts)[:, None] + slots, len(pairs.flat))

    def in_slots(values: NDArray[Any]) -> NDArray[Any]:
        zero = np.zeros((*values.shape[:-1], 1), values.dtype)
        return np.concatenate([values, zero], axis=-1).take(places, axis=-1)

    return Examples(
        evidence.names + liking.names,
        in_slots(np.concatenate([evidence.table(pairs), liking.table(pairs)])),
        filled.astype(np.float32),
        in_slots(are_answers),
        in_slots(histories.seen.take(pairs.flat)),
        np.stack(
            [np.bincount(it.owners, minlength=len(users)) for it in (answers, new_answers)], 1
        ),
        context_shares(evidence),
        users,
        questions.weights[part],
        starts <= np.maximum(questions.firsts[part], stops - LATEST_EVENTS),
    )


def _rating_states(site: Site, rows: Interactions, own_rows: Ints, needed: Mask) -> Floats | None:
    """(questions, width). Those that are not `needed` keep the prior."""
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
