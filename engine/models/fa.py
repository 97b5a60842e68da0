"""Factor analysis on partly observed data: x = user bias + item bias + factors · factors + noise.

Each id has a Gaussian posterior over its bias and factors. A user's vector is (factors, bias, 1)
and an item's (factors, 1, bias), so that a rating's mean is their dot product, and its second
moment is the dot product of their packed second moments.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from foldin.engine.model import Model
from foldin.engine.types import SIDES, Floats, Ints, Side


class Layout:
    """Where a state keeps what: packed E[xxᵀ], E[x], the noise precision and the prior mean."""

    def __init__(self, rank: int) -> None:
        self.size = size = rank + 2
        self.upper = np.triu_indices(size)
        packed = len(self.upper[0])
        self.moments, self.mean = slice(0, packed), slice(packed, packed + size)
        self.precision = packed + size
        self.prior_mean = slice(packed + size + 1, packed + 2 * size)
        self.width = packed + 2 * size
        # √2 off the diagonal makes the packed dot product equal the full one.
        self.packing: Floats = np.where(self.upper[0] == self.upper[1], 1, np.sqrt(2))
        self.places = np.zeros((size, size), dtype=np.int64)
        self.places[self.upper] = self.places.T[self.upper] = np.arange(packed)
        # Per side, the unknown coordinates and then the one that is fixed at 1.
        self.order: dict[Side, Ints] = {
            "user": np.arange(size),
            "item": np.array([*range(rank), rank + 1, rank]),
        }
        self.ordered_places = {s: self.places[np.ix_(self.order[s], self.order[s])] for s in SIDES}
        self.unpacking = {side: 1 / self.packing[self.ordered_places[side]] for side in SIDES}

    def state(
        self, side: Side, mean: Floats, covariance: Floats, precision: float, prior_mean: Floats
    ) -> Floats:
        vector = np.append(mean, 1)
        moments = np.outer(vector, vector)
        moments[:-1, :-1] += covariance
        state = np.empty(self.width, dtype=np.float32)
        state[self.ordered_places[side]] = moments / self.unpacking[side]
        state[self.mean][self.order[side]] = vector
        state[self.precision], state[self.prior_mean] = precision, prior_mean
        return state


@dataclass(frozen=True)
class Factors(Model):
    """Arrays have one entry per side. A rating's precision is the product of three."""

    precision: float
    # How many ratings the Gamma prior on each id's own precision is worth; 0 fixes it at 1.
    noise_weights: Floats
    # The prior about a trained id's own prior mean.
    trained_precisions: Floats
    # A newcomer's prior is the population's, weighted by rating counts.
    newcomer_means: Floats
    newcomer_precisions: Floats

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.newcomer_means.shape[1] - 1)

    def prior(self, side: Side) -> Floats:
        index = SIDES.index(side)
        mean, covariance = (
            self.newcomer_means[index],
            np.linalg.inv(self.newcomer_precisions[index]),
        )
        return self._layout.state(side, mean, covariance, 1.0, mean)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The exact posterior given the other side's moments, as one sweep would set it."""
        layout, index = self._layout, SIDES.index(side)
        weights = others[:, layout.precision] * np.float32(self.precision)
        weighted = weights * values
        gram = (weights @ others[:, layout.moments])[layout.ordered_places[side]]
        gram = gram * layout.unpacking[side]
        linear = (weighted @ others[:, layout.mean])[layout.order[side]]
        if own is None:
            prior_mean, prior, trust = (
                self.newcomer_means[index],
                self.newcomer_precisions[index],
                1.0,
            )
        else:
            prior_mean, prior = own[layout.prior_mean], self.trained_precisions[index]
            trust = float(own[layout.precision])
        covariance = spd_inverse(prior + trust * gram[:-1, :-1])
        mean = covariance @ (prior @ prior_mean + trust * (linear[:-1] - gram[:-1, -1]))
        if worth := self.noise_weights[index]:
            vector = np.append(mean, 1)
            squares = weighted @ values + vector @ (gram @ vector - 2 * linear)
            squares += np.vdot(covariance, gram[:-1, :-1])
            trust = (worth + len(values)) / (worth + max(squares, 0))
        return layout.state(side, mean, covariance, trust, prior_mean)

    def predict(self, users: Floats, items: Floats) -> tuple[Floats, Floats]:
        layout = self._layout
        mean = np.vecdot(users[..., layout.mean], items[..., layout.mean])
        square = np.vecdot(users[..., layout.moments], items[..., layout.moments])
        trust = users[..., layout.precision] * items[..., layout.precision]
        return mean, abs(square - mean * mean) + 1 / (self.precision * trust)


def spd_inverse(matrix: Floats) -> Floats:
    """By Cholesky, at a third of the cost of `numpy.linalg.inv` at this size."""
    inverse: Floats
    _, inverse, failed = lapack.dposv(matrix, np.eye(len(matrix)))
    return np.linalg.pinv(matrix, hermitian=True) if failed else inverse
