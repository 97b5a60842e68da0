"""Users' habits: what validation learns of them, and their tables in the final model."""

from dataclasses import replace

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Shards
from foldin.engine.models.fa.layout import Layout
from foldin.engine.models.fa.model import Factors
from foldin.engine.models.interface import BATCH, Member, Model
from foldin.engine.prediction.habits import Habits
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.training.ratings.holdout import Fold
from foldin.engine.training.ratings.mood_fit import fit_mood, trained_moods
from foldin.engine.training.ratings.ordinal_fit import count_levels, fit_ordinal
from foldin.engine.types import Floats


def learn_habits(
    data: Dataset, timed: Shards | None, fold: Fold, predictor: Predictor, fa: Member[Model] | None
) -> Habits:
    """With no tables yet. The models were fitted on `fold`. `timed` is `data` with its times."""
    habits = Habits()
    if predictor.is_discrete or data.scale.is_flat:
        return habits
    if timed:
        leverages = _item_leverages(fold.training, fa)
        mood = fit_mood(timed, data.counts["user"], fold.held_out, predictor, leverages)
        habits = replace(habits, mood=mood)
    if data.scale.levels:
        habits = replace(habits, ordinal=fit_ordinal(fold.training, fold.held_out, predictor))
    return habits


def with_tables(
    habits: Habits, data: Dataset, timed: Shards | None, predictor: Predictor
) -> Habits:
    """For every user of `data`, on which `predictor` was fitted."""
    if habits.mood and timed:
        moods = trained_moods(timed, data.counts["user"], habits.mood, predictor)
        habits = replace(habits, moods=moods, counts=data.counts["user"])
    if data.scale.levels and not predictor.is_discrete:
        usual, level_counts = count_levels(data)
        habits = replace(habits, ordinal=habits.ordinal or usual, level_counts=level_counts)
    return habits


def _item_leverages(data: Dataset, member: Member[Model] | None) -> Floats:
    """(items,): the weight of a typical rating in its own item's prediction. Only `fa` tells it."""
    counts = data.counts["item"]
    if member is None or not isinstance(model := member.model, Factors):
        return np.zeros(len(counts))
    layout, leverages = Layout(model.rank), np.zeros(len(counts))
    typical = model.prior("user")[layout.moments]
    rated = np.flatnonzero(counts)
    for rows in np.split(rated, range(BATCH, len(rated), BATCH)):
        items = member.states("item", rows)
        covariances = items[:, layout.moments] - layout.products(items[:, layout.mean])
        leverages[rows] = covariances @ typical * model.precision * items[:, layout.precision]
    # With next to no noise it would reach 1, where leaving a rating out says nothing.
    return leverages.clip(0, 0.5)
