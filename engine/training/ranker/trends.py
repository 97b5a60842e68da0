"""Counts the trends as they stood at the end of a log."""

from dataclasses import replace

import numpy as np

from foldin.engine.data.events import LogShard
from foldin.engine.data.shards import Least, Shards, Stacked
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.picks import latest_picks
from foldin.engine.ranking.state.trend_counts import cleaned
from foldin.engine.ranking.state.trends import Trends
from foldin.engine.training.ranker.survey import SAMPLE_SIZE, row_hashes
from foldin.engine.types import Floats

# The table that dates a backfill has this many times, closest together among the latest.
PAST_TIMES = 256
# Picks are weighted this many at a time, since each has a weight for every half-life.
CHUNK = 500_000


def fit_trends(log: Shards, feedback: Feedback, ordered: bool) -> Trends:
    """A pick's age is how many came after it, which a sample of the times tells well enough."""
    picks = log.transform(latest_picks, feedback)
    (size,) = picks.reduce(_size)
    share, trends = min(SAMPLE_SIZE / max(size, 1), 1), Trends.empty(len(picks.item_ids), size)
    sample, negated_latest = picks.reduce(_sample_times, share)
    times = np.sort(sample.array)
    (counts,) = picks.reduce(_decayed, trends, feedback, ordered, times, share)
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
    shard: LogShard, trends: Trends, feedback: Feedback, ordered: bool, sample: Floats, share: float
) -> tuple[Floats]:
    counts = np.zeros(trends.counts.shape)
    for start in range(0, shard.rows.size, CHUNK):
        rows = shard.rows.take(slice(start, start + CHUNK))
        # A NaN would take the sort off its quick path.
        moments, places = np.unique(np.fmax(rows.times, -np.inf), return_inverse=True)
        # The picks of one moment all get the age of its middle.
        earlier = (sample.searchsorted(moments) + sample.searchsorted(moments, side="right")) / 2
        undated = np.isinf(moments) | (not ordered)
        ages = np.where(undated, np.inf, (len(sample) - earlier - 0.5).clip(0) / share)[places]
        weights = trends.weights(ages, feedback.is_goal(rows))
        counts += [np.bincount(rows.items, own, shard.n_items) for own in weights]
    return (counts,)
