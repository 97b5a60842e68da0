"""Who picks what: implicit-feedback matrix factorisation (Hu, Koren and Volinsky, 2008).

Items' vectors are learned from who touched what, whatever came of it. A user's vector is then
fitted to grades, which are negative for a poor rating, so that it counts against similar items.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from foldin.engine.models.interface import Foldable, Member
from foldin.engine.types import SIDES, Floats, Ints, Side

# A touched pair weighs this much more than an untouched one.
CONFIDENCE = 1.0
# Heavy users are turned down by their count to this power, or they would shape every vector.
DAMPING = 0.3
# The weight of plain popularity beside one pick, in the lists of a format 1 model.
POPULARITY = 0.15


@dataclass(frozen=True)
class ImplicitAls(Foldable):
    """The dot product of a user's and an item's vector estimates the chance of a pick.

    A user's state is (vector, weight of popularity, damping); an item's (vector, popularity, 0).
    """

    # (sides, rank, rank): the other side's Gram matrix plus the ridge.
    shared: Floats
    n_users: int
    mean_count: float
    # The ridge. Only a later fit that starts from this one needs it, so it is not stored.
    penalty: float = 0.0

    @classmethod
    def blank(cls, counts: dict[Side, Ints]) -> Member[ImplicitAls]:
        """Every vector is zero."""
        model = cls(np.ones((2, 1, 1)), max(len(counts["user"]), 1), 1.0)
        states = {s: model.states(s, np.zeros((len(counts[s]), 1)), counts[s]) for s in SIDES}
        return Member.of(model, states)

    @property
    def rank(self) -> int:
        return int(self.shared.shape[1])

    def states(self, side: Side, vectors: Floats, counts: Ints) -> Floats:
        """(n, rank + 2), from (n, rank) vectors and each id's number of counterparts."""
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

    def prior(self, side: Side) -> Floats:
        return self._state(side, np.zeros(self.rank), 0)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """`values` are grades. An item's vector does not depend on them."""
        if side == "user":
            design, targets = others[:, :-2], values
        else:
            design, targets = others[:, :-2] * others[:, -1:], others[:, -1]
        return self._state(side, self.solve(side, design, targets), len(values))

    def solve(self, side: Side, design: Floats, targets: Floats) -> Floats:
        """The paper's equation 4: one id's vector, from (n, rank) counterparts and (n,) targets."""
        matrix = self._shared[SIDES.index(side)] + CONFIDENCE * (design.T @ design)
        vector: Floats = lapack.sposv(matrix, (1 + CONFIDENCE) * (targets @ design), 1)[1]
        return vector

    def whitened(self, sums: Floats) -> Floats:
        """Users' (n, rank) vectors from their sums of target × item vector.

        This is `solve` without the user's own part of the matrix, so it is linear in the targets.
        """
        return np.asarray(sums @ self._inverses[0])

    def item_steps(self, users: Floats) -> Floats:
        """(n, rank): what a pick by each of these users adds to an item's vector, likewise."""
        return np.asarray((users[:, :-2] * users[:, -1:] ** 2) @ self._inverses[1])

    @cached_property
    def _shared(self) -> Floats:
        return self.shared.astype(np.float32)

    @cached_property
    def _inverses(self) -> Floats:
        return ((1 + CONFIDENCE) * np.linalg.inv(self.shared)).astype(np.float32)

    def _state(self, side: Side, vector: Floats, count: int) -> Floats:
        return self.states(side, vector[None], np.array([count])).reshape(-1)
