"""The rating model's states of the items, by their positions in the catalogue."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from foldin.engine.prediction.predictor import Moments, Predictor, in_batches
from foldin.engine.ranking.arrays.tables import DenseTable, find
from foldin.engine.types import Floats, Ints, Mask


@dataclass(frozen=True)
class RatedItems:
    predictor: Predictor
    # The rating model's row at each position. Any later position has the prior.
    rows: Ints
    # The states of the items that were folded in since training.
    folded: DenseTable
    # The positions among those that have no ratings, and were folded in from their fields.
    unrated: Ints = field(default_factory=lambda: np.zeros(0, np.intp))

    @classmethod
    def of(cls, predictor: Predictor, rows: Ints) -> RatedItems:
        none = predictor.trained("item", np.zeros(0, np.intp))
        return cls(predictor, np.append(rows, -1), DenseTable.of(none))

    def with_states(
        self, positions: Ints, states: Floats, unrated: Ints | None = None
    ) -> RatedItems:
        """`unrated` are those of the `positions` that have no ratings."""
        others = self.unrated[~np.isin(self.unrated, positions)]
        unrated = others if unrated is None else np.append(others, unrated)
        return replace(self, folded=self.folded.with_rows(positions, states), unrated=unrated)

    def states(self, positions: Ints) -> Floats:
        fresh = self._are_folded(positions)
        states = self.folded.rows(positions)
        if not fresh.all():
            rows = self.rows.take(positions[~fresh], mode="clip")
            states[~fresh] = self.predictor.trained("item", rows)
        return states

    def rated_mask(self, n_items: int) -> Mask:
        """(items,): those that have ratings."""
        rated = np.zeros(n_items, bool)
        rated[: len(self.rows) - 1] = self.rows[:-1] >= 0
        rated[self.folded.positions] = True
        rated[self.unrated] = False
        return rated

    def moments(self, user: Floats, positions: Ints) -> Moments:
        """As `Predictor.moments`, for one user and the items at these positions."""
        return in_batches(lambda part: self._moments(user, positions[part]), len(positions))

    def _moments(self, user: Floats, positions: Ints) -> Moments:
        rows = self.rows.take(positions, mode="clip")
        stored = (rows >= 0) > self._are_folded(positions)
        if stored.all():
            return self.predictor.moments_for_user(user, rows)
        mean, std, groups = (np.empty(len(rows), kind) for kind in (float, float, np.intp))
        if stored.any():
            own = self.predictor.moments_for_user(user, rows[stored])
            mean[stored], std[stored], groups[stored] = own
        rest = ~stored
        mean[rest], std[rest], groups[rest] = self.predictor.moments(
            user, self.states(positions[rest])
        )
        return mean, std, groups

    def _are_folded(self, positions: Ints) -> Mask:
        if not len(self.folded.positions):
            return np.zeros(len(positions), bool)
        return find(self.folded.positions, positions)[1]
