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

# An offset corrects for what is unknown about a newcomer, so it fades as ratings arrive: at this
# many it is halved. Chosen on MovieLens.
OFFSET_HALF_LIFE = 5


class Layout:
    """The positions of the parts of a state, for an id's vector x of length rank + 2.

    - `moments`: E[xxᵀ], as its upper triangle
    - `mean`: E[x]
    - `precision`: the id's own factor in the noise precision of its ratings
    - `prior_mean`: the mean of its prior, (rank + 1,)
    - `neighbour_mean`: the mean vector of its counterparts, (rank + 1,); see `newcomers.py`
    - `offset`: two numbers. At its own side's place is its offset, and at the other side's the
      share that it takes of a counterpart's offset. Their dot product is added to a prediction.
    """

    def __init__(self, rank: int) -> None:
        self.size = size = rank + 2
        self.upper = np.triu_indices(size)
        packed = len(self.upper[0])
        self.moments, self.mean = slice(0, packed), slice(packed, packed + size)
        self.precision = packed + size
        self.prior_mean = slice(packed + size + 1, packed + 2 * size)
        self.neighbour_mean = slice(packed + 2 * size, packed + 3 * size - 1)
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
        """Pack a posterior over (factors, bias): a mean (rank + 1,) and its covariance."""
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
    """What all ids share. The first axis of each array is the side.

    A rating's noise precision is `precision` times the user's own factor times the item's.
    """

    precision: float
    # How many ratings the Gamma prior on each id's own precision is worth; 0 fixes it at 1.
    noise_weights: Floats
    # The precision matrix of a trained id's prior, whose mean is in its state.
    trained_precisions: Floats
    # A newcomer's prior is the population's, weighted by rating counts.
    newcomer_means: Floats
    newcomer_covariances: Floats
    # What the choice of counterparts says about a newcomer: see `newcomers.py`.
    neighbour_gains: Floats
    neighbour_ratios: Floats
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

    def newcomer_prior(self, side: Side, neighbour_means: Floats) -> tuple[Floats, Floats]:
        """A newcomer's prior mean and covariance, before its ratings' values are read.

        It is the population's Gaussian, conditioned on the counterparts' neighbour means (n, rank +
        1).
        """
        index = SIDES.index(side)
        gains = self.neighbour_gains[index]
        weighted = gains / (len(neighbour_means) * self.neighbour_ratios[index] + 1)
        mean = self.newcomer_means[index] + weighted @ neighbour_means.sum(axis=0)
        return mean, self.newcomer_covariances[index] - len(neighbour_means) * (weighted @ gains.T)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The exact posterior given the other side's moments, as one sweep would set it."""
        layout = self._layout
        if own is None:
            mean, covariance = self.newcomer_prior(side, others[:, layout.neighbour_mean])
            share = OFFSET_HALF_LIFE / (OFFSET_HALF_LIFE + len(values))
            values = values - share * others[:, layout.offset[opposite(side)]]
            state = self._posterior(side, others, values, (mean, spd_inverse(covariance)), 1.0)
            return self._as_newcomer(side, state, share)
        prior = own[layout.prior_mean], self.trained_precisions[SIDES.index(side)]
        state = self._posterior(side, others, values, prior, float(own[layout.precision]))
        state[layout.neighbour_mean.start :] = own[layout.neighbour_mean.start :]
        return state

    def _as_newcomer(self, side: Side, state: Floats, share: float) -> Floats:
        """Set the offsets of a state that takes `share` of each counterpart's offset."""
        state[self._layout.offset[side]] = self.stranger_offset
        state[self._layout.offset[opposite(side)]] = share
        return state

    def _posterior(
        self,
        side: Side,
        others: Floats,
        values: Floats,
        prior: tuple[Floats, Floats],
        noise_precision: float,
    ) -> Floats:
        """Bayesian linear regression of `values` (n,) on the uncertain vectors of `others`.

        `prior` is a mean and a precision matrix. The id's own noise precision is then updated from
        the expected squared errors.
        """
        layout = self._layout
        weights = others[:, layout.precision] * np.float32(self.precision)
        weighted = weights * values
        gram = (weights @ others[:, layout.moments])[layout.ordered_places[side]]
        gram = gram * layout.unpacking[side]
        linear = (weighted @ others[:, layout.mean])[layout.order[side]]
        covariance = spd_inverse(prior[1] + noise_precision * gram[:-1, :-1])
        mean = covariance @ (prior[1] @ prior[0] + noise_precision * (linear[:-1] - gram[:-1, -1]))
        if noise_weight := self.noise_weights[SIDES.index(side)]:
            vector = np.append(mean, 1)
            squares = weighted @ values + vector @ (gram @ vector - 2 * linear)
            squares += np.vdot(covariance, gram[:-1, :-1])
            noise_precision = (noise_weight + len(values)) / (noise_weight + max(squares, 0))
        return layout.state(side, mean, covariance, noise_precision, prior[0])

    def predict(self, users: Floats, items: Floats) -> tuple[Floats, Floats]:
        layout = self._layout
        mean = np.vecdot(users[..., layout.mean], items[..., layout.mean])
        square = np.vecdot(users[..., layout.moments], items[..., layout.moments])
        noise_precision = users[..., layout.precision] * items[..., layout.precision]
        variance = abs(square - mean * mean) + 1 / (self.precision * noise_precision)
        return mean + np.vecdot(users[..., -2:], items[..., -2:]), variance


def spd_inverse(matrix: Floats) -> Floats:
    """By Cholesky, at a third of the cost of `numpy.linalg.inv` at this size."""
    inverse: Floats
    _, inverse, failed = lapack.dposv(matrix, np.eye(len(matrix)))
    return np.linalg.pinv(matrix, hermitian=True) if failed else inverse
