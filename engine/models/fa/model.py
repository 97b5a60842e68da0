"""Factor analysis on partly observed data: x = user bias + item bias + factors · factors + noise.

Each id has a Gaussian posterior over its bias and factors. A user's vector is (factors, bias, 1)
and an item's (factors, 1, bias), so that a rating's mean is their dot product, and its second
moment is the dot product of their packed second moments.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from foldin.engine.models.interface import Model
from foldin.engine.types import SIDES, Floats, Ints, Side, opposite

# A newcomer with this many ratings takes half of its counterparts' offsets.
OFFSET_HALF_LIFE = 5


class Layout:
    """Where a state keeps what: packed E[xxᵀ], E[x], the noise precision, the prior mean, and
    for newcomers' sake its company, its offset and how much of a counterpart's offset it takes."""

    def __init__(self, rank: int) -> None:
        self.size = size = rank + 2
        self.upper = np.triu_indices(size)
        packed = len(self.upper[0])
        self.moments, self.mean = slice(0, packed), slice(packed, packed + size)
        self.precision = packed + size
        self.prior_mean = slice(packed + size + 1, packed + 2 * size)
        self.company = slice(packed + 2 * size, packed + 3 * size - 1)
        self.width = end = packed + 3 * size + 1
        self.offset: dict[Side, int] = {"user": end - 2, "item": end - 1}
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
        state = np.zeros(self.width, dtype=np.float32)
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
    newcomer_covariances: Floats
    # What a newcomer's counterparts say of it, whatever the ratings: see `newcomers.py`.
    company_gains: Floats
    company_ratios: Floats
    stranger_offset: float = 0.0

    @property
    def rank(self) -> int:
        return int(self.newcomer_means.shape[1] - 1)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.rank)

    def prior(self, side: Side) -> Floats:
        mean, covariance = self.newcomer_prior(side, np.zeros((0, self.rank + 1)))
        return self._as_newcomer(side, self._layout.state(side, mean, covariance, 1.0, mean), 1.0)

    def newcomer_prior(self, side: Side, company: Floats) -> tuple[Floats, Floats]:
        """The population's mean and covariance, given the company of each counterpart."""
        index = SIDES.index(side)
        gains = self.company_gains[index]
        weighted = gains / (len(company) * self.company_ratios[index] + 1)
        mean = self.newcomer_means[index] + weighted @ company.sum(axis=0)
        return mean, self.newcomer_covariances[index] - len(company) * (weighted @ gains.T)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The exact posterior given the other side's moments, as one sweep would set it."""
        layout = self._layout
        if own is None:
            mean, covariance = self.newcomer_prior(side, others[:, layout.company])
            share = OFFSET_HALF_LIFE / (OFFSET_HALF_LIFE + len(values))
            values = values - share * others[:, layout.offset[opposite(side)]]
            state = self._posterior(side, others, values, (mean, spd_inverse(covariance)), 1.0)
            return self._as_newcomer(side, state, share)
        prior = own[layout.prior_mean], self.trained_precisions[SIDES.index(side)]
        state = self._posterior(side, others, values, prior, float(own[layout.precision]))
        state[layout.company.start :] = own[layout.company.start :]
        return state

    def _as_newcomer(self, side: Side, state: Floats, share: float) -> Floats:
        state[self._layout.offset[side]] = self.stranger_offset
        state[self._layout.offset[opposite(side)]] = share
        return state

    def _posterior(
        self, side: Side, others: Floats, values: Floats, prior: tuple[Floats, Floats], trust: float
    ) -> Floats:
        """`prior` is a mean and a precision matrix."""
        layout = self._layout
        weights = others[:, layout.precision] * np.float32(self.precision)
        weighted = weights * values
        gram = (weights @ others[:, layout.moments])[layout.ordered_places[side]]
        gram = gram * layout.unpacking[side]
        linear = (weighted @ others[:, layout.mean])[layout.order[side]]
        covariance = spd_inverse(prior[1] + trust * gram[:-1, :-1])
        mean = covariance @ (prior[1] @ prior[0] + trust * (linear[:-1] - gram[:-1, -1]))
        if worth := self.noise_weights[SIDES.index(side)]:
            vector = np.append(mean, 1)
            squares = weighted @ values + vector @ (gram @ vector - 2 * linear)
            squares += np.vdot(covariance, gram[:-1, :-1])
            trust = (worth + len(values)) / (worth + max(squares, 0))
        return layout.state(side, mean, covariance, trust, prior[0])

    def predict(self, users: Floats, items: Floats) -> tuple[Floats, Floats]:
        layout = self._layout
        mean = np.vecdot(users[..., layout.mean], items[..., layout.mean])
        square = np.vecdot(users[..., layout.moments], items[..., layout.moments])
        trust = users[..., layout.precision] * items[..., layout.precision]
        variance = abs(square - mean * mean) + 1 / (self.precision * trust)
        return mean + np.vecdot(users[..., -2:], items[..., -2:]), variance


def spd_inverse(matrix: Floats) -> Floats:
    """By Cholesky, at a third of the cost of `numpy.linalg.inv` at this size."""
    inverse: Floats
    _, inverse, failed = lapack.dposv(matrix, np.eye(len(matrix)))
    return np.linalg.pinv(matrix, hermitian=True) if failed else inverse
