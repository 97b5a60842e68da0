"""The E-step for rows whose ratings share one φ. Training and the fold-in both run it."""

import numpy as np
from scipy.special import digamma

from foldin.engine.types import Floats, Ints

# A fixed number bounds the time. The next sweep continues from wherever they stop.
STEPS = 8


def settle(
    shares: Floats,
    evidence: Floats,
    counts: Ints,
    alpha: Floats,
    steps: int = STEPS,
) -> Floats:
    """Update φ and γ in turn (BCC 4 to 7; RBC 4.3 to 4.6).

    `evidence` (rows, clusters) is a row's expected log-likelihood in each cluster. No update
    lowers the bound.
    """
    average = evidence / np.maximum(counts, 1)[:, None]
    for _ in range(steps):
        logs = digamma(alpha + counts[:, None] * shares) + average
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
    return shares
