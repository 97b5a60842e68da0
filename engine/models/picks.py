"""Who picks what: implicit-feedback matrix factorisation (Hu, Koren and Volinsky, 2008)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foldin.engine.folder import Member
from foldin.engine.model import Foldable
from foldin.engine.types import SIDES, Floats, Ints, Side


@dataclass(frozen=True)
class Picks(Foldable):
    """A state is a vector. The dot product of a user's and an item's is the chance of a pick."""

    priors: Floats

    @classmethod
    def by_popularity(cls, counts: dict[Side, Ints]) -> Member[Picks]:
        users = max(len(counts["user"]), 1)
        states: dict[Side, Floats] = {
            "user": np.ones((len(counts["user"]), 1)),
            "item": counts["item"][:, None] / users,
        }
        return Member.of(cls(np.array([[1.0], [1e-3]])), states)

    def prior(self, side: Side) -> Floats:
        return np.asarray(self.priors[SIDES.index(side)])

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        return self.prior(side) * (len(values) if side == "item" else 1)
