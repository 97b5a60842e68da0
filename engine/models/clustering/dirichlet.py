"""Dirichlet mathematics for mixed memberships. γ is (ids, clusters) and α is (clusters,)."""

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from foldin.engine.types import Floats

# Outside this range memberships are as good as one-hot, or as uniform.
SMALLEST_ALPHA, LARGEST_ALPHA = 1e-3, 1e4


def expected_logs(gamma: Floats) -> Floats:
    """E[log π] under Dirichlet(γ)."""
    logs: Floats = digamma(gamma) - digamma(gamma.sum(axis=-1, keepdims=True))
    return logs


def divergence(gamma: Floats, alpha: Floats, logs: Floats) -> float:
    """The sum of KL(Dirichlet(γ) ‖ Dirichlet(α)) over ids; `logs` is `expected_logs(gamma)`."""
    own = gammaln(gamma.sum(axis=1)).sum() - gammaln(gamma).sum()
    prior = len(gamma) * (gammaln(alpha.sum()) - gammaln(alpha).sum())
    return float(own - prior + ((gamma - alpha) * logs).sum())


def newton_alpha(
    alpha: Floats, logs: Floats, largest: float = LARGEST_ALPHA, steps: int = 20
) -> Floats:
    """The α that maximises the bound, given every id's E[log π].

    The step is α − ηH⁻¹g; the papers print a plus. H is diagonal plus a constant, so it is
    inverted in linear time. η is halved until α is in range and the bound has not fallen.
    """
    mean_logs = logs.mean(axis=0)

    def bound(a: Floats) -> float:
        return float(gammaln(a.sum()) - gammaln(a).sum() + a @ mean_logs)

    for _ in range(steps if len(alpha) > 1 else 0):
        gradient = digamma(alpha.sum()) - digamma(alpha) + mean_logs
        diagonal, constant = -polygamma(1, alpha), polygamma(1, alpha.sum())
        shared = (gradient / diagonal).sum() / (1 / constant + (1 / diagonal).sum())
        step = (gradient - shared) / diagonal
        candidates = (
            np.clip(alpha - step / 2**halvings, SMALLEST_ALPHA, largest) for halvings in range(20)
        )
        better = next((one for one in candidates if bound(one) >= bound(alpha)), alpha)
        if np.allclose(better, alpha, rtol=1e-6):
            return better
        alpha = better
    return alpha
