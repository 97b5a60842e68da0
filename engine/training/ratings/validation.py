"""What a member that was fitted on a fold predicts for the ratings that the fold held out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.engine.data.sampling import Sample
from foldin.engine.models.interface import Member, Model
from foldin.engine.prediction.blend import Blend
from foldin.engine.prediction.neighbourhood import NeighbourTerm
from foldin.engine.prediction.predictor import BATCH, Predictor
from foldin.engine.training.ratings.catalogue_fit import catalogue_of
from foldin.engine.training.ratings.holdout import Fold
from foldin.engine.training.ratings.neighbourhood_fit import TERMS
from foldin.engine.types import SIDES, Floats, Ints, Mask, Side, opposite

# Each newcomer is folded in from one of these numbers of its ratings, in rotation, and the rest are
# predicted. They span the cold start.
SHOWN = (1, 3, 10)


class ValidationPredictions(NamedTuple):
    """One row per rating that a member had not seen, in rating units."""

    values: Floats
    # 0 for an established pair, 1 for a new user, 2 for a new item.
    groups: Ints
    # Ratings of one newcomer share a label, since their errors are not independent.
    labels: Ints
    # True for the fold's `tested` ratings, which must inform no choice.
    tested: Mask
    # (ratings, members)
    means: Floats
    variances: Floats
    # (ratings, TERMS): what each neighbourhood term would add to `means`, at a gain of 1.
    terms: Floats

    def where(self, kept: Mask) -> ValidationPredictions:
        return ValidationPredictions._make(column[kept] for column in self)

    def shifted(self, gains: Mapping[str, float]) -> ValidationPredictions:
        """With the terms added to every member's means, and so to any blend's."""
        shifts = self.terms @ [gains.get(name, 0) for name in TERMS]
        return self._replace(means=self.means + shifts[:, None])

    def of_member(self, index: int) -> ValidationPredictions:
        return self._replace(means=self.means[:, [index]], variances=self.variances[:, [index]])


def joined(parts: Sequence[ValidationPredictions]) -> ValidationPredictions:
    """Predictions of different ratings, end to end."""
    return ValidationPredictions(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class _Case:
    """Ratings to predict, and for a newcomer the ratings that it shows first."""

    hidden: Sample
    side: Side | None = None
    shown: Sample | None = None
    tested: bool = False


def predictor_of(
    fold: Fold,
    blend: Blend,
    members: Mapping[str, Member[Model]],
    neighbourhood: Mapping[str, NeighbourTerm] | None,
) -> Predictor:
    """For a blend of some of the members that were fitted on the fold."""
    data, used = fold.training, {name: members[name] for name in blend.members}
    catalogue = catalogue_of(data, used)
    return Predictor(
        "", [*used.values()], blend, data.newcomers, data.scale, None, catalogue, neighbourhood
    )


def predict_fold(
    fold: Fold,
    blend: Blend,
    members: Mapping[str, Member[Model]],
    neighbourhood: Mapping[str, NeighbourTerm] | None = None,
) -> ValidationPredictions:
    """The blend's predictions of all that the fold held out."""
    predictor = predictor_of(fold, blend, members, neighbourhood)
    return joined([_predict_case(predictor, case) for case in _cases(fold)])


def side_by_side(members: Sequence[ValidationPredictions]) -> ValidationPredictions:
    """Several members' predictions of the same ratings, a column each."""
    return members[0]._replace(
        means=np.hstack([one.means for one in members]),
        variances=np.hstack([one.variances for one in members]),
        terms=np.sum([one.terms for one in members], axis=0),
    )


def _cases(fold: Fold) -> Iterator[_Case]:
    for sample in fold.held_out, fold.tested:
        for start in range(0, len(sample.values), BATCH):
            yield _Case(sample.where(slice(start, start + BATCH)), tested=sample is fold.tested)
    rng = np.random.default_rng(0)
    for side in SIDES:
        sample = fold.newcomers[side]
        owners = sample.rows(side)
        for turn, owner in enumerate(np.unique(owners)):
            own = rng.permutation(np.flatnonzero(owners == owner))
            shown = min(SHOWN[turn % len(SHOWN)], len(own) - 1)
            yield _Case(sample.where(own[shown:]), side, sample.where(own[:shown]))


def _predict_case(predictor: Predictor, case: _Case) -> ValidationPredictions:
    hidden, scale = case.hidden, predictor.scale
    states = {side: predictor.trained(side, hidden.rows(side)) for side in SIDES}
    labels: Ints = hidden.users.astype(np.int64) << 32 | hidden.items
    if case.side and case.shown:
        others, values = case.shown.rows(opposite(case.side)), scale.restore(case.shown.values)
        row = int(hidden.rows(case.side)[0])
        states[case.side] = predictor.fold_in(case.side, others, values, row)[None]
        labels = -1 - hidden.rows(case.side)
    means, deviations, groups = predictor.moments(states["user"], states["item"])
    by_name = predictor.neighbour_terms(states["user"], states["item"])
    terms = np.column_stack([by_name.get(name, np.zeros(len(means))) for name in TERMS])
    return ValidationPredictions(
        terms=terms,
        values=scale.restore(hidden.values),
        groups=groups,
        labels=labels,
        tested=np.full(len(means), case.tested),
        means=(means - terms.sum(axis=1))[:, None],
        variances=deviations[:, None] ** 2,
    )
