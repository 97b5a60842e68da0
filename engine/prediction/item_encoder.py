"""Gives items' states from their fields as well as their ratings, where `fa` has learned to."""

from collections.abc import Sequence

import numpy as np

from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.scale import Scale
from foldin.engine.models.fa.model import Factors
from foldin.engine.models.interface import Member, Model
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.prediction.field_shifts import FieldShifts
from foldin.engine.types import Floats, Ints, Mask, Side


class ItemEncoder(StateEncoder):
    """Only `fa`'s part of a state reads the fields. See `FieldShifts` for the rows below −1."""

    def __init__(
        self,
        key: str,
        members: Sequence[Member[Model]],
        cold_start: dict[Side, Mask],
        scale: Scale,
        catalogue: FieldShifts | None,
    ) -> None:
        super().__init__(key, members, cold_start, scale)
        # The place of `fa` among the members, its model, and the catalogue.
        self._reader: tuple[int, Factors, FieldShifts] | None = None
        for place, member in enumerate(members):
            if catalogue and isinstance(member.model, Factors):
                self._reader = place, member.model, catalogue

    def _states(self, side: Side, rows: int | Ints) -> list[Floats]:
        parts = super()._states(side, rows)
        if self._reader is None or side == "user":
            return parts
        described = rows < -1
        if described if isinstance(described, bool) else described.any():
            place, model, catalogue = self._reader
            shifts = catalogue.shifts[np.extract(described, rows)]
            parts[place][described] = model.described_states(shifts)
        return parts

    def _folded(
        self, side: Side, other_rows: Ints, scores: Floats, row: int, fields: ItemFeatures | None
    ) -> list[Floats]:
        if side == "user" or self._reader is None:
            return super()._folded(side, other_rows, scores, row, fields)
        place, model, catalogue = self._reader
        trained = catalogue.shifts[row].astype(np.float64)
        shift = trained if fields is None else catalogue.shifts_of(model, [fields])[0]
        if not len(scores):
            parts = self._states(side, -1)
            return [*parts[:place], model.described_states(shift[None])[0], *parts[place + 1 :]]
        others, own = self._states("user", other_rows), self._own(side, row)
        # A trained item's prior has its fields already, so only an edit's difference is added.
        shift = shift if own[place] is None else shift - trained
        return [
            model.fold_in(side, others[at], scores, own[at], shift)
            if at == place
            else member.model.fold_in(side, others[at], scores, own[at])
            for at, member in enumerate(self._members)
        ]
