"""Everything that predicting a rating needs: the fitted members, and how they are blended."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foldin.engine.data.ratings import Id, Ids, Vocabulary
from foldin.engine.data.scale import Scale
from foldin.engine.errors import ParameterError
from foldin.engine.models.baseline.model import Biases
from foldin.engine.models.interface import Member, Model
from foldin.engine.prediction.blend import Blend
from foldin.engine.prediction.field_shifts import FieldShifts
from foldin.engine.prediction.habits import Habits
from foldin.engine.prediction.neighbourhood import NeighbourTerm
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.types import SIDES, Ints, Mask, Side

# Tastes are compared on the predictions for this many of the most rated counterparts.
PANEL = 32


@dataclass(frozen=True)
class RatingModel:
    """The arrays of a side have one entry per row of that side's `ids`."""

    # The blend that answers by default.
    name: str
    units: Scale
    ids: dict[Side, Vocabulary]
    # Each id's number of ratings.
    counts: dict[Side, Ints]
    # Ids that are still treated as newcomers; see `training.cold_start`.
    cold_start: dict[Side, Mask]
    # How many ratings the last model without this id was trained on; 0 if there was none.
    first_seen: dict[Side, Ints]
    members: dict[str, Member[Model]]
    # One for each member alone, and one for `auto` if that was trained.
    blends: dict[str, Blend]
    habits: Habits = field(default_factory=Habits)
    # None unless items' fields inform the predictions.
    catalogue: FieldShifts | None = None
    # The terms that validation found to help the default blend, by name.
    neighbourhood: dict[str, NeighbourTerm] = field(default_factory=dict)

    @classmethod
    def untrained(cls, units: Scale) -> RatingModel:
        """A `baseline` that knows no id yet, so that everything folds in."""
        none: dict[Side, Ints] = dict.fromkeys(SIDES, np.zeros(0, dtype=np.int32))
        biases = Biases.typical()
        return cls(
            name="baseline",
            units=units,
            ids={side: Vocabulary([]) for side in SIDES},
            counts=none,
            cold_start=dict.fromkeys(SIDES, np.zeros(0, dtype=bool)),
            first_seen=none,
            members={"baseline": Member(biases, {s: biases.prior(s)[None] for s in SIDES})},
            blends={"baseline": Blend.evenly("baseline")},
        )

    @cached_property
    def size(self) -> int:
        """How many ratings it was trained on."""
        return int(self.counts["user"].sum())

    @cached_property
    def panels(self) -> dict[Side, Ints]:
        """The ascending rows of each side's PANEL."""
        return {
            side: np.sort(counts.astype(float).argpartition(-min(PANEL, len(counts)))[-PANEL:])
            for side, counts in self.counts.items()
        }

    @property
    def scale(self) -> tuple[float, float]:
        return self.units.low, self.units.high

    @property
    def member_names(self) -> tuple[str, ...]:
        return tuple(self.members)

    def row(self, side: Side, id_: Id) -> int:
        """-1 for an unknown id, and less for an item that is known by its fields alone."""
        row = self.ids[side].row(id_)
        if row is None and side == "item" and self.catalogue:
            place = self.catalogue.unrated.row(id_)
            return -1 if place is None else -2 - place
        return -1 if row is None else row

    def rows(self, side: Side, ids: Ids) -> Ints:
        """The `row` of each id."""
        rows = self.ids[side].rows(ids)
        if side == "item" and self.catalogue and len(self.catalogue.unrated) and (rows < 0).any():
            return np.where(rows < 0, -2 - self.catalogue.unrated.rows(ids), rows)
        return rows

    def predictor(self, member: str | None = None) -> Predictor:
        """The default blend's predictor, or that of one member alone."""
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
                name,
                [self.members[part] for part in blend.members],
                blend,
                self.cold_start,
                self.units,
                # The mood and the neighbourhood were learned for the default blend's errors.
                self.habits if name == self.name else self.habits.without_mood(),
                self.catalogue,
                self.neighbourhood if name == self.name else None,
            )
            for name, blend in self.blends.items()
        }
