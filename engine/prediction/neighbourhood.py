"""What the factors leave: a user's errors are alike on items that the same people rate.

So the user's residuals are added up, weighted by each item's likeness to the one in question, as in
Koren, "Factorization meets the neighborhood" (2008). The mirror image does the same for an item,
over its raters. Likeness is the dot product of two *directions*, so a whole sum is one vector:

    term(user, item) = gain × Σ residual(user, j) direction(j) / (n + DAMPING) · direction(item)
"""

from dataclasses import dataclass

import numpy as np

from foldin.engine.types import Floats, Ints, Side

# A sum grows with the ratings, up to about this many.
DAMPING = 1000
# With this many ratings, an id's direction has half its square.
UNSURE_RATINGS = 3


@dataclass(frozen=True, kw_only=True)
class NeighbourTerm:
    """Each table has a row per trained id, and a last row of zeros for an unknown one."""

    # Whose residuals are summed.
    side: Side
    gain: float
    # (that side's rows, rank), with the gain and the damping.
    sums: Floats
    # (the other side's rows, rank).
    directions: Floats
    # (that side's rows, rank): a newcomer on the other side points along its counterparts' sum of
    # these.
    basis: Floats

    @property
    def rank(self) -> int:
        return int(self.sums.shape[1])

    def trained(self, side: Side, rows: int | Ints) -> Floats:
        """Its part of some states. The dot product of a user's and an item's is what it adds."""
        return _rows(self.sums if side == self.side else self.directions, rows)

    def folded(self, side: Side, other_rows: Ints, residuals: Floats, row: int) -> Floats:
        """The same from an id's ratings. One that has a trained `row` keeps its direction."""
        if side == self.side:
            total = residuals.astype(np.float32) @ _rows(self.directions, other_rows)
            return np.asarray(total * self.gain / (len(residuals) + DAMPING))
        if row >= 0:
            return _rows(self.directions, row)
        vector = _rows(self.basis, other_rows).sum(axis=0, dtype=np.float32)
        return as_directions(vector, sureness(len(other_rows)))

    def is_finite(self) -> bool:
        return all(np.isfinite(table).all() for table in (self.sums, self.directions, self.basis))


def sureness(counts: Ints | int) -> Floats:
    """The length of the direction of an id with so many ratings."""
    return np.asarray(np.sqrt(counts / (counts + UNSURE_RATINGS)))


def as_directions(vectors: Floats, lengths: Floats | float) -> Floats:
    factors = lengths / (np.sqrt(np.vecdot(vectors, vectors)) + 1e-20)
    return np.asarray(vectors * factors[..., None], np.float32)


def _rows(table: Floats, rows: int | Ints) -> Floats:
    """Any negative row is an unknown id."""
    return np.asarray(table[max(rows, -1) if isinstance(rows, int) else np.maximum(rows, -1)])
