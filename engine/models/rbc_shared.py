"""RBC with one φ for all of a row's ratings and one for a column's (its paper's section 4)."""

import numpy as np

from foldin.engine.models.block_families import gaussian_natural
from foldin.engine.models.rbc import ResidualCoClustering
from foldin.engine.models.shared_step import STEPS, settle
from foldin.engine.types import Floats, Side


class SharedResidualCoClustering(ResidualCoClustering):
    def states(self, side: Side, biases: Floats, gamma: Floats) -> Floats:
        """The memberships are φ, as in (4.14), and α where there is no rating."""
        shares = gamma - self._alpha(side) * (1 - 1e-6)
        shares = shares / shares.sum(axis=-1, keepdims=True)
        return np.concatenate([biases, shares, gamma], axis=-1, dtype=np.float32)

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The E-step (4.3, 4.5) for one row, with the other side held fixed."""
        bias, alpha = self.fold_in_bias(side, others, values, own), self._alpha(side)
        natural = gaussian_natural(self.block_means, self.block_variances)
        natural = natural if side == "user" else natural.mT
        residuals = values - self.slope * (bias[0] + others[:, 0])
        sums = np.vander(residuals, 3, increasing=True).T @ others[:, 2 : 2 + natural.shape[2]]
        evidence = np.einsum("tj,tij->i", sums, natural)
        shares = self.memberships(side, self.prior(side) if own is None else own)
        # Training stops short of convergence on purpose, so a trained row takes only one step.
        steps = STEPS if own is None else 1
        shares = settle(shares[None], evidence[None], np.array([len(values)]), alpha, steps)[0]
        return self.states(side, bias, alpha + len(values) * shares)
