"""Who picks what: implicit-feedback matrix factorisation (Hu, Koren and Volinsky, 2008).

Items' vectors are learned from who touched what, whatever came of it. A user's vector is then
fitted to grades, which are negative for a poor rating, so that it counts against similar items.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from foldin.engine.types import SIDES, Floats, Ints, Side

# A touched pair weighs this much more than an untouched one.
CONFIDENCE = 1.0
# Heavy users are turned down by their count to this power, or they would shape every vector.
DAMPING = 0.3


@dataclass(frozen=True)
class ImplicitAls:
    """The dot product of a user's and an item's vector estimates the chance of a pick."""

    # (sides, rank, rank): the other side's Gram matrix plus the ridge.
    shared: Floats
    n_users: int
    mean_count: float
    # The ridge. Only a later fit that starts from this one needs it, so it is not stored.
    penalty: float = 0.0

    @property
    def rank(self) -> int:
        return int(self.shared.shape[1])

    def damping(self, counts: Ints) -> Floats:
        return np.power(np.maximum(counts, 1) / self.mean_count, -DAMPING)

    def solve(self, side: Side, design: Floats, targets: Floats) -> Floats:
        """The paper's equation 4: one id's vector, from (n, rank) counterparts and (n,) targets."""
        if not len(design):
            return np.zeros(self.rank, np.float32)
        if len(design) >= self.rank:
            matrix = self._shared[SIDES.index(side)] + CONFIDENCE * (design.T @ design)
            return np.asarray(lapack.sposv(matrix, (1 + CONFIDENCE) * (targets @ design), 1)[1])
        # By Woodbury's identity, the system is only n by n.
        steps = design @ self._inverses[SIDES.index(side)]
        matrix = steps @ design.T * (CONFIDENCE / (1 + CONFIDENCE))
        matrix.flat[:: len(design) + 1] += 1
        return np.asarray(lapack.sposv(matrix, targets, 1)[1] @ steps)

    def whitened(self, sums: Floats) -> Floats:
        """Users' (n, rank) vectors from their sums of target × item vector.

        This is `solve` without the user's own part of the matrix, so it is linear in the targets.
        """
        return np.asarray(sums @ self._inverses[0])

    def item_steps(self, users: Floats, counts: Ints) -> Floats:
        """(n, rank): what a pick adds to an item's vector, by users with so many items each."""
        return np.asarray((users * self.damping(counts)[:, None] ** 2) @ self._inverses[1])

    @cached_property
    def _shared(self) -> Floats:
        return self.shared.astype(np.float32)

    @cached_property
    def _inverses(self) -> Floats:
        return ((1 + CONFIDENCE) * np.linalg.inv(self.shared)).astype(np.float32)


class AlsFit(NamedTuple):
    model: ImplicitAls
    # (users, rank) and (items, rank).
    users: Floats
    items: Floats

    @classmethod
    def blank(cls, counts: dict[Side, Ints]) -> AlsFit:
        """Every vector is zero."""
        model = ImplicitAls(np.ones((2, 1, 1)), max(len(counts["user"]), 1), 1.0)
        return cls(model, *(np.zeros((len(counts[side]), 1), np.float32) for side in SIDES))
