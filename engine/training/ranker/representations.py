"""Fits what the signals need to a log, by map and reduce over its shards."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from foldin.engine.data.dataset import count_ratings
from foldin.engine.data.events import RATING, LogShard
from foldin.engine.data.shards import Shards, Stacked
from foldin.engine.memory import trim_heap
from foldin.engine.models.als.model import AlsFit
from foldin.engine.models.als.solver import Start, fit_als
from foldin.engine.progress import Progress
from foldin.engine.ranking.arrays.quantised import Quantised
from foldin.engine.ranking.scoring.signals import SIGNALS
from foldin.engine.ranking.scoring.signals.interface import TrainingLog
from foldin.engine.ranking.state.accounts import Habits
from foldin.engine.ranking.state.credibility import credit
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.item_content import champion_lists
from foldin.engine.ranking.state.picks import count_buyers, distinct_pairs
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.training.ranker.survey import Survey
from foldin.engine.training.ranker.term_factors import fit_term_factors
from foldin.engine.training.ranker.trends import fit_trends
from foldin.engine.types import Floats, Ints


@dataclass(frozen=True)
class Inputs:
    """What the fit to the early history and the final fit have in common."""

    survey: Survey
    feedback: Feedback
    habits: Habits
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
    feedback = inputs.feedback
    graded = log.transform(distinct_pairs, feedback.grades)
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
    training_log = TrainingLog(
        shards=log,
        feedback=feedback,
        item_counts=items,
        type_counts=inputs.survey.type_counts,
        ordered=inputs.survey.ordered,
        period=inputs.survey.period,
        als_penalty=als.penalty,
    )
    tables = {k: it for signal in SIGNALS.values() for k, it in signal.learn(training_log).items()}
    return Representations(
        counts=counts,
        als=als,
        user_vectors=users,
        factors=factors,
        terms=inputs.terms,
        content=inputs.content,
        champions=champion_lists(inputs.content, items),
        term_factors=term_factors,
        tables=tables,
        trends=fit_trends(log, feedback, inputs.survey.ordered),
        habits=inputs.habits,
        span=inputs.survey.span,
        usual_gap=inputs.survey.usual_gap,
        loads=inputs.survey.loads,
        buyers=log.reduce(count_buyers, feedback.kinds.sales)[0].astype(np.int32),
        raters=log.reduce(_count_raters, Stacked(counts["user"]))[0].astype(np.float32),
    )


def _count_raters(shard: LogShard, history_sizes: Ints) -> tuple[Floats]:
    """(items, 2): each one's number of ratings, and the sum of their raters' credit."""
    rated = shard.rows.types == RATING
    items, raters = shard.rows.items[rated], shard.rows.users[rated] - shard.first_user
    weights = None, credit(history_sizes)[raters]
    return (np.column_stack([np.bincount(items, own, shard.n_items) for own in weights]),)
