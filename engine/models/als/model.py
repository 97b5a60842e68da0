"""Who picks what: implicit-feedback matrix factorisation (Hu, Koren and Volinsky, 2008).

Items' vectors are learned from who rated what, whatever the rating. A user's vector is then fitted
to graded targets, so that a low rating counts against the items like it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from foldin.engine.models.interface import Foldable, Member
from foldin.engine.types import SIDES, Floats, Ints, Side

# A rated pair weighs this much more than an unrated one.
CONFIDENCE = 1.0
# The targets of the lowest rating, of one a quarter up the scale, and from halfway up.
GRADES = (-0.2, 0.0, 1.0)
# Heavy users are turned down by their count to this power, or they would shape every vector.
DAMPING = 0.3
# The weight of plain popularity beside one rating. It fades as ratings arrive.
POPULARITY = 0.15


@dataclass(frozen=True)
class ImplicitAls(Foldable):
    """The dot product of two states estimates the chance of a pick.

    A user's state is (vector, weight of popularity, damping); an item's (vector, popularity, 0).
    """

    # Per side, the other side's Gram matrix plus the ridge.
    shared: Floats
    # Where the GRADES lie, in standard units.
    knots: Floats
    n_users: int
    mean_count: float

    @classmethod
    def by_popularity(cls, counts: dict[Side, Ints]) -> Member[ImplicitAls]:
        """The same list for everybody, for a model that was trained without ranking."""
        model = cls(np.ones((2, 1, 1)), np.arange(3.0), max(len(counts["user"]), 1), 1.0)
        states = {s: model.states(s, np.zeros((len(counts[s]), 1)), counts[s]) for s in SIDES}
        return Member.of(model, states)

    def states(self, side: Side, vectors: Floats, counts: Ints) -> Floats:
        if side == "user":
            extras = [
                np.where(counts, POPULARITY / np.sqrt(counts.clip(1)), 1),
                self.damping(counts),
            ]
        else:
            extras = [(counts + 0.5) / (self.n_users + 1), np.zeros(len(counts))]
        return np.column_stack([vectors, *extras]).astype(np.float32)

    def damping(self, counts: Ints) -> Floats:
        return np.power(np.maximum(counts, 1) / self.mean_count, -DAMPING)

    def targets(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self.knots, GRADES))

    def prior(self, side: Side) -> Floats:
        return self._state(side, np.zeros(self.shared.shape[1]), 0)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        if side == "user":
            design, targets = others[:, :-2], self.targets(values)
        else:
            design, targets = others[:, :-2] * others[:, -1:], others[:, -1]
        matrix = self.shared[SIDES.index(side)] + CONFIDENCE * (design.T @ design)
        vector = lapack.dposv(matrix, (1 + CONFIDENCE) * (targets @ design))[1]
        return self._state(side, vector, len(values))

    def _state(self, side: Side, vector: Floats, count: int) -> Floats:
        return self.states(side, vector[None], np.array([count])).reshape(-1)
