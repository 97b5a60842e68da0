"""RBC with one φ for all of a row's ratings and one for a column's (its paper's section 4)."""

import numpy as np
from scipy.special import softmax

from foldin.engine.models.bcc.families import gaussian_natural
from foldin.engine.models.clustering.shared_step import STEPS, settle
from foldin.engine.models.rbc.model import ResidualCoClustering
from foldin.engine.types import Floats, Side, opposite


class SharedResidualCoClustering(ResidualCoClustering):
    @property
    def _by_phi(self) -> bool:
        """The memberships are φ in both forms, as in (4.14)."""
        return True

    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The E-step (4.3, 4.5) for one row, with the other side held fixed."""
        bias, alpha = self.fold_in_bias(side, others, values, own), self._alpha(side)
        natural = gaussian_natural(self.block_means, self.block_variances)
        natural = natural if side == "user" else natural.mT
        residuals = values - self.slope * (bias[0] + others[:, 0])
        sums = np.vander(residuals, 3, increasing=True).T @ self.memberships(opposite(side), others)
        evidence = np.einsum("tj,tij->i", sums, natural)
        if own is None and not self.literal:
            # Iterating (4.3) would push a few ratings into one cluster. This is the plain
            # posterior over clusters instead, which is also where annealing ends.
            shares = softmax(np.log(alpha) + evidence)
        else:
            last = self.memberships(side, self.prior(side) if own is None else own)[None]
            # Training stops short of convergence on purpose, so a trained row takes one step.
            steps = STEPS if own is None else 1
            shares = settle(last, evidence[None], np.array([len(values)]), alpha, steps)[0]
        return self.states(side, bias, alpha + len(values) * shares)
