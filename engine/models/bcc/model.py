"""Bayesian co-clustering (Shan and Banerjee, 2008), which LDCC's three solvers also produce.

Each rating draws a user cluster i from its user's memberships and an item cluster j from its
item's, and then comes from block (i, j) of an exponential family. There are no biases.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from foldin.engine.models.bcc.families import BLOCK_FAMILIES, BlockFamily
from foldin.engine.models.interface import CoClustering
from foldin.engine.types import Floats, Side

# A newcomer gets one E-step per so many ratings, since E-steps overfit a few. The cap bounds the
# time.
RATINGS_PER_STEP, MOST_STEPS = 10, 8
# The prior odds that a trained id's memberships are still those from training, against their being
# one of the panel's. They are high so that one more rating moves the id only a little.
OWN_STATE_ODDS = 100


@dataclass(frozen=True)
class BlockMixture(CoClustering):
    """A state is the memberships."""

    family: str
    center: float
    spread: float
    values: Floats
    natural: Floats
    # The *panel*, (sample, clusters): the memberships of some trained ids, drawn in proportion
    # to their rating counts. A newcomer's prior is that it is like one of them.
    user_panel: Floats
    item_panel: Floats

    @cached_property
    def _family(self) -> BlockFamily:
        return BLOCK_FAMILIES[self.family](self.center, self.spread, self.values)

    def _panel(self, side: Side) -> Floats:
        return self.user_panel if side == "user" else self.item_panel

    def prior(self, side: Side) -> Floats:
        return np.asarray(self._panel(side).mean(axis=0), dtype=np.float32)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The posterior mean over the panel, refined by E-steps once there are ratings to spare.

        The papers run the E-step under the Dirichlet prior alone. That prior knows nothing of
        which clusters go together, so it learns far less from the first few ratings.
        """
        likelihoods, panel = self._likelihoods(side, others, values), self._panel(side)
        candidates = panel if own is None else np.vstack([panel, own])
        logs = np.log(likelihoods @ candidates.T).sum(axis=0)
        if own is not None:
            logs[-1] += np.log(OWN_STATE_ODDS * len(panel))
        shares: Floats = softmax(logs) @ candidates
        for _ in range(min(len(values) // RATINGS_PER_STEP, MOST_STEPS) if own is None else 1):
            shares = shares * ((1 / (likelihoods @ shares)) @ likelihoods) / len(values)
        return shares

    def _likelihoods(self, side: Side, others: Floats, values: Floats) -> Floats:
        """(ratings, own clusters), each row up to a factor; the other cluster is summed out."""
        natural = self.natural if side == "user" else self.natural.mT
        logs = np.tensordot(np.column_stack([*self._family.statistics(values)]), natural, 1)
        blocks = np.exp(logs - logs.max(axis=(1, 2), keepdims=True))
        likelihoods: Floats = np.vecdot(blocks, others[:, None]) + 1e-30
        return likelihoods

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """Each block's mean and mean square."""
        means, variances = self._family.moments(self.natural)
        return means, variances + means**2

    def predict(self, users: Floats, items: Floats) -> tuple[Floats, Floats]:
        mean, square = (np.vecdot(users @ blocks, items) for blocks in self._moments)
        return mean, np.maximum(square - mean * mean, 1e-6)

    @cached_property
    def _chances(self) -> Floats | None:
        return self._family.chances(self.natural)

    def probabilities(self, users: Floats, items: Floats) -> tuple[Floats, Floats] | None:
        if self._chances is None:
            return None
        chances = np.stack([np.vecdot(users @ table, items) for table in self._chances], axis=-1)
        return self.values, chances / chances.sum(axis=-1, keepdims=True)

    def memberships(self, side: Side, states: Floats) -> Floats:
        return states

    def blocks(self) -> tuple[Floats, Floats]:
        means, variances = self._family.moments(self.natural)
        return means, np.sqrt(variances)
