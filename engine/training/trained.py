"""A finished model: its members, how they are blended, and what training found."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from foldin.engine.data.ratings import Vocabulary
from foldin.engine.data.scale import Scale, spread_of
from foldin.engine.errors import ParameterError
from foldin.engine.models.als.model import ImplicitAls
from foldin.engine.models.baseline.model import Biases
from foldin.engine.models.interface import CoClustering, Member, Model
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.prediction.predictor import Blend, Predictor
from foldin.engine.types import SIDES, Floats, Ints, Mask, Side

# A held-out error this many times the baseline's is clearly worse, if it is also beyond chance.
CLEARLY_WORSE = 1.1


@dataclass(frozen=True)
class TrainedModel:
    name: str
    units: Scale
    ids: dict[Side, Vocabulary]
    counts: dict[Side, Ints]
    young: dict[Side, Mask]
    # How many ratings the last model without this id was trained on; 0 if there was none.
    arrivals: dict[Side, Ints]
    members: dict[str, Member[Model]]
    blends: dict[str, Blend]
    als: Member[ImplicitAls]
    report: dict[str, Any]

    @property
    def scale(self) -> tuple[float, float]:
        return self.units.low, self.units.high

    @property
    def member_names(self) -> tuple[str, ...]:
        return tuple(self.members)

    def predictor(self, member: str | None = None) -> Predictor:
        try:
            return self._predictors[member or self.name]
        except KeyError:
            raise ParameterError(
                f"this version has no model {member!r}; it has {', '.join(self.blends)}"
            ) from None

    @cached_property
    def _predictors(self) -> dict[str, Predictor]:
        return {
            name: Predictor(
                name, [self.members[part] for part in blend.members], blend, self.young, self.units
            )
            for name, blend in self.blends.items()
        }

    @cached_property
    def als_encoder(self) -> StateEncoder:
        return StateEncoder("picks", [self.als], self.young, self.units)

    @cached_property
    def clusterer(self) -> Predictor | None:
        names = [name for name, it in self.members.items() if isinstance(it.model, CoClustering)]
        return self.predictor(names[0]) if names else None

    def memberships(self, side: Side, states: Floats) -> Floats:
        """The cluster shares of some of the `clusterer`'s states."""
        return self._co_clustering().memberships(side, states[..., :-1])

    def blocks(self) -> tuple[Floats, Floats]:
        """Each co-cluster's mean and deviation, in rating units."""
        means, deviations = self._co_clustering().blocks()
        return self.units.restore(means), deviations * self.units.spread

    def require_clusterer(self) -> Predictor:
        if self.clusterer is None:
            raise ParameterError(f"this {self.name} model has no clusters")
        return self.clusterer

    def _co_clustering(self) -> CoClustering:
        return cast(CoClustering, self.require_clusterer().models[0])

    def defect(self) -> str | None:
        """Why this model must not serve, if there is a reason."""
        for name, member in {**self.members, "ranking": self.als}.items():
            shared = [v for v in member.model.parameters().values() if not isinstance(v, str)]
            if not all(np.isfinite(array).all() for array in (*shared, *member.tables.values())):
                return f"the {name} model holds numbers that are not finite"
        scores = self.report["held_out"]
        if scores:
            margin = max(CLEARLY_WORSE, 1 + 2 / np.sqrt(scores["ratings"]))
            if not scores["rmse"] <= margin * scores["baseline_rmse"] + 1e-3 * self.units.spread:
                return (
                    f"its held-out RMSE of {scores['rmse']:.4g} is clearly worse than "
                    f"the baseline's {scores['baseline_rmse']:.4g}"
                )
        return None


def untrained(mean: float, variance: float, scale: tuple[float, float]) -> TrainedModel:
    """A `baseline` that knows no id yet, so that everything folds in."""
    none = dict.fromkeys(SIDES, np.zeros(0, dtype=np.int32))
    biases = Biases.typical()
    return TrainedModel(
        name="baseline",
        units=Scale(*scale, mean, spread_of(variance, mean)),
        ids={side: Vocabulary([]) for side in SIDES},
        counts=dict(none),
        young=dict.fromkeys(SIDES, np.zeros(0, dtype=bool)),
        arrivals=dict(none),
        members={"baseline": Member(biases, {side: biases.prior(side)[None] for side in SIDES})},
        blends={"baseline": Blend.evenly("baseline")},
        als=ImplicitAls.by_popularity(dict(none)),
        report={"params": {}, "ratings": 0, "warm": False, "trace": {}, "held_out": None},
    )
