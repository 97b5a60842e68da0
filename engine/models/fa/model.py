"""Factor analysis on partly observed data: x = user bias + item bias + factors · factors + noise.

Each id has a Gaussian posterior over its bias and factors. A user's vector is (factors, bias, 1)
and an item's (factors, 1, bias), so that a rating's mean is their dot product, and its second
moment is the dot product of their packed second moments.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from foldin.engine.models.fa.layout import Layout
from foldin.engine.models.interface import Model, is_compact
from foldin.engine.types import SIDES, Floats, Side, opposite

# An offset corrects for what is unknown about a newcomer, so it fades as ratings arrive: at this
# many it is halved. Chosen on MovieLens.
OFFSET_HALF_LIFE = 5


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
    # The axes of the compact states' variances. Formats 1 and 2 have no such states.
    axes: Floats = field(default_factory=lambda: np.zeros((2, 0, 0)))
    # From an item's terms to the shift of a new item's prior mean (terms, rank + 1), and that
    # prior's covariance: see `content.py`. They are empty if the fields told nothing.
    term_slopes: Floats = field(default_factory=lambda: np.zeros((0, 0), np.float32))
    described_covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def rank(self) -> int:
        return int(self.newcomer_means.shape[1] - 1)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.rank)

    @cached_property
    def _axis_moments(self) -> dict[Side, Floats]:
        return {s: self._layout.axis_moments(s, self.axes[SIDES.index(s)]) for s in SIDES}

    def _compress(self, side: Side, states: Floats) -> Floats:
        layout, axes = self._layout, self.axes[SIDES.index(side)]
        moments, vectors = states[..., layout.moments], states[..., layout.mean]
        variances = layout.variances_along(side, axes, moments, vectors)
        return np.concatenate([variances, states[..., layout.mean.start :]], axis=-1)

    def _expand(self, side: Side, stored: Floats) -> Floats:
        layout = self._layout
        moments = layout.products(stored[..., layout.mean])
        moments += stored[..., layout.variances] @ self._axis_moments[side]
        return np.concatenate([moments, stored[..., layout.mean.start :]], axis=-1)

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

    def described_states(self, shifts: Floats) -> Floats:
        """The priors (n, width) of items whose fields give these `shifts` (n, rank + 1)."""
        layout, (plain, described) = self._layout, self._item_priors
        states = np.where(shifts.any(axis=1, keepdims=True), described, plain)
        vectors = states[:, layout.mean]
        states[:, layout.moments] -= layout.products(vectors)
        vectors[:, layout.order["item"][:-1]] += shifts
        states[:, layout.moments] += layout.products(vectors)
        return states

    @cached_property
    def _item_priors(self) -> tuple[Floats, Floats]:
        """The state of a new item with no fields, and of one whose fields are average."""
        mean = self.newcomer_means[1]
        state = self._layout.state("item", mean, self.described_covariance, 1.0, mean)
        return self.prior("item"), self._as_newcomer("item", state, 1.0)

    @cached_property
    def _item_precisions(self) -> tuple[Floats, Floats]:
        """Those of the two `_item_priors`."""
        return spd_inverse(self.newcomer_covariances[1]), spd_inverse(self.described_covariance)

    def _with_fields(self, mean: Floats, precision: Floats, shift: Floats) -> tuple[Floats, Floats]:
        """A new item's prior times the likelihood of its fields, which is `described` / `plain`."""
        plain, described = self._item_precisions
        joint = precision + described - plain
        pull = described @ shift + (described - plain) @ (self.newcomer_means[1] - mean)
        return mean + spd_inverse(joint) @ pull, joint

    def fold_in(
        self,
        side: Side,
        others: Floats,
        values: Floats,
        own: Floats | None,
        shift: Floats | None = None,
    ) -> Floats:
        """The exact posterior given the other side's moments, as one sweep would set it.

        `shift` is what a new item's fields give, or how much an edit changed a trained item's.
        """
        layout = self._layout
        if own is None:
            mean, covariance = self.newcomer_prior(side, others[:, layout.neighbour_mean])
            share = OFFSET_HALF_LIFE / (OFFSET_HALF_LIFE + len(values))
            values = values - share * others[:, layout.offset[opposite(side)]]
            prior = mean, spd_inverse(covariance)
            if shift is not None and shift.any():
                prior = self._with_fields(*prior, shift)
            return self._as_newcomer(side, self._posterior(side, others, values, prior, 1.0), share)
        prior = own[layout.prior_mean], self.trained_precisions[SIDES.index(side)]
        if shift is not None and shift.any():
            prior = prior[0] + spd_inverse(prior[1]) @ self._item_precisions[1] @ shift, prior[1]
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

    def mean_vectors(self, states: Floats) -> Floats:
        """From states in either form. The mean of `predict` is the dot product of two of these."""
        parts = states[..., self._layout.mean], states[..., -2:]
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def predict_stored(self, user: Floats, items: Floats) -> tuple[Floats, Floats]:
        """E[(x·y)²] is mᵀ E[xxᵀ] m plus a term for each of y's variances, where m is y's mean.

        So a compact item's own second moments, which are ten times its size, are never formed.
        """
        if not is_compact(items):
            return self.predict(user, items)
        layout, own, items = self._layout, user[self._layout.moments], items.astype(np.float32)
        means, moments = (
            items[:, layout.mean],
            (own / layout.packing.astype(np.float32))[layout.places],
        )
        mean = means @ user[layout.mean]
        square = np.vecdot(means @ moments, means)
        square += items[:, layout.variances] @ (self._axis_moments["item"] @ own)
        noise_precision = user[layout.precision] * self.precision * items[:, layout.precision]
        return mean + items[:, -2:] @ user[-2:], abs(square - mean * mean) + 1 / noise_precision


def spd_inverse(matrix: Floats) -> Floats:
    """By Cholesky, at a third of the cost of `numpy.linalg.inv` at this size."""
    inverse: Floats
    _, inverse, failed = lapack.dposv(matrix, np.eye(len(matrix)))
    return np.linalg.pinv(matrix, hermitian=True) if failed else inverse
