"""Fits what the signals need to a log, by map and reduce over its shards."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from foldin.engine.data.dataset import count_ratings
from foldin.engine.data.events import RATING, Interactions, LogShard
from foldin.engine.data.shards import Least, Rows, Shard, Shards, Stacked
from foldin.engine.memory import trim_heap
from foldin.engine.models.als.model import AlsFit
from foldin.engine.models.als.solver import Start, fit_als
from foldin.engine.progress import Progress
from foldin.engine.ranking.arrays.quantised import Quantised
from foldin.engine.ranking.arrays.sparse_rows import run_starts
from foldin.engine.ranking.scoring.signals.event_types import MOST_DISTINGUISHED
from foldin.engine.ranking.state.credibility import credit
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.item_content import champion_lists
from foldin.engine.ranking.state.representations import NO_REGRESSION, Representations
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.ranking.state.trend_counts import cleaned
from foldin.engine.ranking.state.trends import Trends
from foldin.engine.training.ranker.cooccurrence import fit_cooccurrence
from foldin.engine.training.ranker.item_regression import fit_item_regression
from foldin.engine.training.ranker.survey import SAMPLE_SIZE, Survey, row_hashes
from foldin.engine.training.ranker.term_factors import fit_term_factors
from foldin.engine.types import Floats, Ints, Mask

# An item's return rate counts for half, beside the site's, once it has this many users.
RETURN_SHRINKAGE = 5
# The table that dates a backfill has this many times, closest together among the latest.
PAST_TIMES = 256
# Picks are weighted this many at a time, since each has a weight for every half-life.
CHUNK = 500_000


@dataclass(frozen=True)
class Inputs:
    """What the fit to the early history and the final fit have in common."""

    survey: Survey
    feedback: Feedback
    terms: Terms
    content: sparse.csr_array
    seed: int


def start_from(learned: Representations) -> Start:
    """What the final fit takes over from the fit to the early history."""
    # An untouched item's factors are not ALS's own.
    return Start(learned.factors * (learned.counts["item"] > 0)[:, None], learned.als.penalty)


def fit_representations(
    log: Shards, inputs: Inputs, progress: Progress, start: Start | None = None
) -> Representations:
    feedback, ordered = inputs.feedback, inputs.survey.ordered
    graded = log.transform(_pairs, feedback.grades)
    counts = count_ratings(graded)
    items = counts["item"]
    fit = AlsFit.blank(counts)
    if items.any():
        fit = fit_als(graded, counts, inputs.seed, progress.part(0, 0.7), start)
    als, users, factors, touched = fit.model, Quantised.of(fit.users), fit.items, items > 0
    del graded, fit
    trim_heap()
    known = inputs.content[:, : len(inputs.terms.hashes)]
    term_factors = fit_term_factors(known[touched], factors[touched], inputs.seed)
    factors[~touched] = known[~touched] @ term_factors
    together = fit_cooccurrence(log.transform(_first_picks, feedback), items, ordered)
    # Beside the signals that read order, the regression adds time and nothing else.
    regressed = NO_REGRESSION
    if not ordered:
        strengths = log.transform(_pairs, feedback.strengths)
        regressed = fit_item_regression(strengths, items, als.penalty)
        del strengths
    champions = champion_lists(inputs.content, items)
    (returns,) = log.reduce(_count_returns)
    usual = returns.sum() / max(items.sum(), 1)
    rates = (returns + RETURN_SHRINKAGE * usual) / (items + RETURN_SHRINKAGE)
    return Representations(
        *(counts, als, users, factors, inputs.terms, inputs.content, champions),
        term_factors,
        *together,
        *regressed,
        return_rates=rates.astype(np.float32),
        trends=_fit_trends(log.transform(_latest_picks, feedback), inputs),
        span=inputs.survey.span,
        usual_gap=inputs.survey.usual_gap,
        distinguished_types=_distinguished(inputs.survey.type_counts, feedback),
        raters=log.reduce(_count_raters, Stacked(counts["user"]))[0].astype(np.float32),
    )


def _count_raters(shard: LogShard, history_sizes: Ints) -> tuple[Floats]:
    """(items, 2): each one's number of ratings, and the sum of their raters' credit."""
    rated = shard.rows.types == RATING
    items, raters = shard.rows.items[rated], shard.rows.users[rated] - shard.first_user
    weights = None, credit(history_sizes)[raters]
    return (np.column_stack([np.bincount(items, own, shard.n_items) for own in weights]),)


def _distinguished(type_counts: Ints, feedback: Feedback) -> tuple[int, ...]:
    if np.count_nonzero(type_counts) < 2:
        return ()
    frequent = np.argsort(-type_counts[:RATING], kind="stable").tolist()
    chosen = [kind for kind in dict.fromkeys([*feedback.goal, *frequent]) if type_counts[kind]]
    return tuple(chosen[:MOST_DISTINGUISHED])


def _fit_trends(picks: Shards, inputs: Inputs) -> Trends:
    """A pick's age is how many came after it, which a sample of the times tells well enough."""
    (size,) = picks.reduce(_size)
    share, trends = min(SAMPLE_SIZE / max(size, 1), 1), Trends.empty(len(picks.item_ids), size)
    sample, negated_latest = picks.reduce(_sample_times, share)
    times = np.sort(sample.array)
    (counts,) = picks.reduce(_decayed, trends, inputs, times, share)
    trends = replace(
        trends, counts=cleaned(counts).astype(np.float32), now=float(-negated_latest.array)
    )
    if not len(times):
        return trends
    past = np.unique(times[-np.geomspace(1, len(times), PAST_TIMES).round().astype(int)])
    ages = (len(times) - times.searchsorted(past, side="right")) / share
    return replace(trends, past_times=past, past_ages=ages)


def _size(shard: LogShard) -> tuple[int]:
    return (shard.rows.size,)


def _sample_times(shard: LogShard, share: float) -> tuple[Stacked, Least]:
    times = shard.rows.times
    sample = times[(row_hashes(shard, seed=-1) < share) & ~np.isnan(times)]
    return Stacked(sample), Least(-np.fmax.reduce(times, initial=-np.inf))


def _decayed(
    shard: LogShard, trends: Trends, inputs: Inputs, sample: Floats, share: float
) -> tuple[Floats]:
    counts = np.zeros(trends.counts.shape)
    for start in range(0, shard.rows.size, CHUNK):
        rows = shard.rows.take(slice(start, start + CHUNK))
        # A NaN would take the sort off its quick path.
        moments, places = np.unique(np.fmax(rows.times, -np.inf), return_inverse=True)
        # The picks of one moment all get the age of its middle.
        earlier = (sample.searchsorted(moments) + sample.searchsorted(moments, side="right")) / 2
        undated = np.isinf(moments) | (not inputs.survey.ordered)
        ages = np.where(undated, np.inf, (len(sample) - earlier - 0.5).clip(0) / share)[places]
        weights = trends.weights(ages, inputs.feedback.is_goal(rows))
        counts += [np.bincount(rows.items, own, shard.n_items) for own in weights]
    return (counts,)


def _pair_keys(shard: LogShard) -> Ints:
    return shard.rows.users.astype(np.int64) * shard.n_items + shard.rows.items


def _firsts(keys: Ints) -> Ints:
    """The first row with each key, in the order of the keys."""
    # `np.unique` would hold several more copies of the keys.
    order = np.argsort(keys, kind="stable")
    firsts: Ints = order[run_starts(keys[order])]
    return firsts


def _mask(rows: Ints, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[rows] = True
    return mask


def _pairs(shard: LogShard, values: Callable[[Interactions], Floats]) -> Shard:
    """Each (user, item) once. A rating's value overrules the pair's events."""
    rows, keys = shard.rows, _pair_keys(shard)
    order = _firsts(2 * keys + (rows.types != RATING))
    kept = order[np.diff(keys[order], prepend=-1) > 0]
    starts = rows.users[kept].searchsorted(shard.first_user + np.arange(shard.n_users + 1))
    entries = Rows(starts, rows.items[kept].astype(np.int32), values(rows)[kept])
    return Shard(shard.first_user, shard.n_items, entries)


def _first_picks(shard: LogShard, feedback: Feedback) -> LogShard:
    """So that a user who goes back and forth between two items counts once."""
    first = _mask(_firsts(_pair_keys(shard)), shard.rows.size)
    return shard.where(first & (feedback.grades(shard.rows) > 0))


def _latest_picks(shard: LogShard, feedback: Feedback) -> LogShard:
    """So that no one user can make a trend."""
    keys, size = 2 * _pair_keys(shard) + feedback.is_goal(shard.rows), shard.rows.size
    latest = _mask(size - 1 - _firsts(keys[::-1]), size)
    return shard.where(latest & (feedback.grades(shard.rows) > 0))


def _count_returns(shard: LogShard) -> tuple[Ints]:
    """Per item, how many users had events on it at two different times."""
    rows = shard.where(shard.rows.types != RATING)
    keys, times = _pair_keys(rows), rows.rows.times
    first, last = _firsts(keys), len(keys) - 1 - _firsts(keys[::-1])
    returned = first[(first != last) & (times[first] != times[last])]
    return (np.bincount(rows.rows.items[returned], minlength=shard.n_items),)
