"""Asks the held-out questions as the service would have been asked, and keeps what it would see."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.ranking.evidence import Evidence
from foldin.engine.ranking.histories import Histories, Pairs
from foldin.engine.ranking.mixer import context_shares
from foldin.engine.ranking.ranker import MOST_EVENTS
from foldin.engine.ranking.signals import FEATURES
from foldin.engine.ranking.site import Site
from foldin.engine.training.ranker.holdout import Questions
from foldin.engine.types import Floats, Ints, Mask

# A batch's (questions, items) arrays have about this many cells, and so stay in the cache.
BATCH_CELLS, LEAST_BATCH, LARGEST_BATCH = 500_000, 8, 200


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

    def take(self, chosen: Mask) -> Examples:
        columns = [column[chosen] for column in self[2:]]
        return Examples._make([self.names, self.features[:, chosen], *columns])


class Batch(NamedTuple):
    """Some questions, with the site as it was before the first of them."""

    site: Site
    part: slice
    trends: Floats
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
    site, part = batch.site, batch.part
    starts, stops = questions.starts[part], questions.stops[part]
    rows, users = questions.between(starts, stops), questions.rows.users[stops]
    states = _rating_states(site, rows, np.where(starts == questions.firsts[part], users, -1))
    grades = site.feedback.grades(rows)
    histories = Histories(rows, grades, site.n_items, ordered, batch.now, batch.trends, states)
    evidence, allowed = Evidence(site, histories), np.ones(histories.seen.shape, bool)
    # Rated items are never listed. What a shortened history hides is no fair answer or miss.
    for barred in (
        rows.take(rows.types == RATING),
        questions.between(questions.firsts[part], starts),
    ):
        allowed[barred.users, barred.items] = False
    later, answers = questions.between(stops, questions.ends[part]), np.zeros_like(allowed)
    goal = later.take(site.feedback.is_goal(later))
    answers[goal.users, goal.items] = allowed[goal.users, goal.items]
    pairs = Pairs.where(evidence.candidates(allowed))
    names = tuple(name for name in FEATURES if name in evidence.values)
    counts = np.bincount(pairs.owners, minlength=histories.count)
    slots = np.arange(counts.max(initial=0) or 1)
    filled = slots < counts[:, None]
    # (questions, slots): the pair in each slot. An empty slot takes the zero after the last pair.
    places = np.where(filled, (np.cumsum(counts) - counts)[:, None] + slots, len(pairs.flat))

    def in_slots(values: NDArray[Any]) -> NDArray[Any]:
        zero = np.zeros((*values.shape[:-1], 1), values.dtype)
        return np.concatenate([values, zero], axis=-1).take(places, axis=-1)

    return Examples(
        names,
        in_slots(evidence.features(names, pairs)),
        filled.astype(np.float32),
        in_slots(answers.take(pairs.flat)),
        in_slots(histories.seen.take(pairs.flat)),
        np.stack([answers.sum(axis=1), (answers & ~histories.seen).sum(axis=1)], axis=1),
        context_shares(evidence),
        users,
        questions.weights[part],
        starts <= np.maximum(questions.firsts[part], stops - MOST_EVENTS),
    )


def _rating_states(site: Site, rows: Interactions, own_rows: Ints) -> Floats | None:
    if site.ratings is None:
        return None
    rated, predictor = rows.take(rows.types == RATING), site.ratings.predictor
    starts, items = (
        rated.users.searchsorted(np.arange(len(own_rows) + 1)),
        site.ratings.rows[rated.items],
    )
    return np.array(
        [
            predictor.fold_in("user", items[start:stop], rated.values[start:stop], row)
            for row, (start, stop) in zip(own_rows, pairwise(starts), strict=True)
        ]
    )
